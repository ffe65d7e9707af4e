"""The matcher for regexes with back-references."""
