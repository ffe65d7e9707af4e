"""`kleen show`."""
