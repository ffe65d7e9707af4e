"""What a git repository ignores and tracks, read from its files.

Git itself is never run: it may not be installed, and it starts programs that a repository's config names.
"""
