"""What each assertion asks of the characters on its two sides."""

from kleenpy.regex import charset, tree, unicode
from kleenpy.regex.opcodes import EDGE, NEWLINE, WORD_CHARACTER

ABOUT_WORDS = {tree.WORD_EDGE, tree.NOT_WORD_EDGE, tree.WORD_START, tree.WORD_END}
_situations: dict[int, int] = {}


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


def situations(kind: int) -> int:
    """Bit 4 * behind + ahead says whether it holds there."""
    if kind not in _situations:
        _situations[kind] = sum(holds(kind, *divmod(bit, 4)) << bit for bit in range(16))
    return _situations[kind]


def as_look_around(kind: int, byte_mode: bool, newline: int) -> tree.Term:
    """The same question, put by looks at one character."""
    chars = unicode.word_characters(byte_mode) if kind in ABOUT_WORDS else unicode.universe(byte_mode)
    if kind in (tree.LINE_START, tree.LINE_END):
        chars = charset.difference(chars, charset.single(newline))
    before, not_before, after, not_after = (
        tree.Look(tree.Chars(chars), behind, negated) for behind in (True, False) for negated in (False, True)
    )
    start, end = tree.Seq((not_before, after)), tree.Seq((before, not_after))
    questions: dict[int, tree.Term] = {
        tree.TEXT_START: not_before,
        tree.TEXT_END: not_after,
        tree.LINE_START: not_before,
        tree.LINE_END: not_after,
        tree.WORD_EDGE: tree.Alt((start, end)),
        tree.NOT_WORD_EDGE: tree.Look(tree.Alt((start, end)), negated=True),
        tree.WORD_START: start,
        tree.WORD_END: end,
    }
    return questions[kind]
