"""Grok: regexes in which `%{NAME:field}` stands for a named pattern, and the files that define them."""
