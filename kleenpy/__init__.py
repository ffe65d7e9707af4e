"""kleen: rewrite text with regexes and grammars, in linear time."""

__version__ = "0.1.0"
