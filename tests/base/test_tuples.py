"""The light named tuple does what `typing`'s does."""

import copy
import typing

import pytest

from kleenpy.base import tuples


def define(base):
    class Span(base):
        start: int
        stop: int = 9
        name: str = ""

        def size(self):
            return self.stop - self.start

    return Span


def extend(span):
    class Placed(span):
        at: int

    placed = Placed(1)
    placed.at = 5
    return placed, placed.at, placed._fields


def outcome(use, span):
    try:
        return repr(use(span))
    except (TypeError, ValueError, AttributeError) as error:
        return isinstance(error, AttributeError)


@pytest.mark.parametrize(
    "use",
    [
        lambda span: (span(1), span(1, 2), span(1, 2, "x"), span(1, name="x"), span(stop=2, start=1)),
        lambda span: (span(1).size(), span(1)._replace(stop=3), span(1)._asdict(), span._make([1, 2, ""])),
        lambda span: (span(1) == (1, 9, ""), hash(span(1)), span._fields, span.__match_args__),
        lambda span: copy.deepcopy(span(1)),
        extend,
        lambda span: span(),
        lambda span: span(stop=1),
        lambda span: span(1, 2, "", 4),
        lambda span: span(1, start=1),
        lambda span: span(1, other=1),
        lambda span: span(1)._replace(other=1),
        lambda span: setattr(span(1), "start", 2),
        lambda span: setattr(span(1), "other", 2),
    ],
)
def test_it_agrees_with_typing(use):
    assert outcome(use, define(tuples.NamedTuple)) == outcome(use, define(typing.NamedTuple))
