"""Choices that know where in a grammar they were written. To all else they are plain terms."""

from collections.abc import Sequence

from kleenpy.syntax import tree


class PlacedAlt(tree.Alt):
    places: Sequence[int]  # where each alternative starts
    is_in_regex: bool  # then they all have the place of the whole


class PlacedRepeat(tree.Repeat):
    at: int


def placed_choice(items: Sequence[tree.Term], places: Sequence[int], is_in_regex: bool = False) -> PlacedAlt:
    choice = PlacedAlt(tuple(items))
    choice.places, choice.is_in_regex = places, is_in_regex
    return choice


def placed_repeat(term: tree.Repeat, at: int) -> PlacedRepeat:
    repeat = PlacedRepeat(*term)
    repeat.at = at
    return repeat


def placed_regex(term: tree.Term, at: int) -> tree.Term:
    """The regex, with all its choices at one place. It may nest too deeply for recursion."""
    done: dict[int, tree.Term] = {}
    for part in reversed(list(tree.subterms(term))):
        if isinstance(part, tree.Seq | tree.Alt) and part.items:
            items = tuple(done.get(id(item), item) for item in part.items)
            is_choice = isinstance(part, tree.Alt)
            done[id(part)] = placed_choice(items, [at] * len(items), True) if is_choice else tree.Seq(items)
        elif isinstance(part, tree.Repeat | tree.Group):
            copy = part._replace(body=done.get(id(part.body), part.body))
            done[id(part)] = placed_repeat(copy, at) if isinstance(copy, tree.Repeat) else copy
    return done.get(id(term), term)
