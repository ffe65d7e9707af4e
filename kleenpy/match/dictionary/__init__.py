"""The matcher for many fixed strings: `--map`, and a large alternation of words. It starts at `search.py`."""
