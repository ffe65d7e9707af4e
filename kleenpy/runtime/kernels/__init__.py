"""Native code, written as Python in the words of `native.py`. Importing it never imports numba."""
