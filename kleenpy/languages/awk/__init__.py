"""awk: its reader, its tree, what a program does to its variables, and the ways to run it."""
