"""Sets of code points, against Python's sets."""

from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.regex import charset

points = st.integers(0, 20)
spans = st.lists(st.tuples(points, points).map(sorted).map(tuple), max_size=4)


def build(pairs):
    return charset.from_ranges(pairs), {point for first, last in pairs for point in range(first, last + 1)}


def canonical(members):
    return tuple(point for point in range(23) if (point in members) != (point - 1 in members))


@settings(derandomize=True, max_examples=150, deadline=None)
@given(spans, spans)
def test_operations_agree_with_sets_and_are_canonical(left_pairs, right_pairs):
    (left, left_set), (right, right_set) = build(left_pairs), build(right_pairs)
    assert left == canonical(left_set)
    assert charset.union(left, right) == canonical(left_set | right_set)
    assert charset.intersection(left, right) == canonical(left_set & right_set)
    assert charset.difference(left, right) == canonical(left_set - right_set)
    assert list(charset.members(left)) == sorted(left_set)
    assert charset.size(left) == len(left_set)
    assert {point for point in range(22) if charset.contains(left, point)} == left_set


def test_complement_at_both_ends():
    assert charset.complement(charset.EMPTY) == charset.ANY
    assert charset.complement(charset.ANY) == charset.EMPTY
    assert charset.complement((0, 5)) == (5, charset.END)
    assert charset.complement((5, charset.END)) == (0, 5)
