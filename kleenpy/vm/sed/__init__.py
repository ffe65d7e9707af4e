"""What the virtual machine has for line scripts: two spaces, the instructions on them, and their files."""
