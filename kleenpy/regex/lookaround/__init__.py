"""Builds look-around and atomic groups into the states of a plain NFST. Start at `product.py`."""
