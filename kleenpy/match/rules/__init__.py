"""The matcher for many regexes, as in a secret scanner or a long script. It starts at `search.py`."""
