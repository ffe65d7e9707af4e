"""What each assertion asks of the characters on its two sides."""

from kleenpy.regex import tree
from kleenpy.regex.opcodes import EDGE, NEWLINE, WORD_CHARACTER

ABOUT_WORDS = {tree.WORD_EDGE, tree.NOT_WORD_EDGE, tree.WORD_START, tree.WORD_END}


def holds(kind: int, behind: int, ahead: int) -> bool:
    """`behind` and `ahead` are EDGE, NEWLINE, WORD_CHARACTER or OTHER."""
    word_behind, word_ahead = behind == WORD_CHARACTER, ahead == WORD_CHARACTER
    return {
        tree.TEXT_START: behind == EDGE,
        tree.TEXT_END: ahead == EDGE,
        tree.LINE_START: behind in (EDGE, NEWLINE),
        tree.LINE_END: ahead in (EDGE, NEWLINE),
        tree.WORD_EDGE: word_behind != word_ahead,
        tree.NOT_WORD_EDGE: word_behind == word_ahead,
        tree.WORD_START: word_ahead and not word_behind,
        tree.WORD_END: word_behind and not word_ahead,
    }[kind]
