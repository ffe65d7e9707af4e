"""The virtual machine that runs awk programs and sed's commands on records."""
