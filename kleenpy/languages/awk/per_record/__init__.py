"""The awk programs that take one record at a time."""
