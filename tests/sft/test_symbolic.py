"""Terms, decomposition, algebras and automata, against evaluation at every point."""

from functools import reduce
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.regex import charset
from kleenpy.sft.symbolic import sfa, terms
from kleenpy.sft.symbolic.algebra import BitVectors, Ranges, minterms
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.monadic import Decomposer
from kleenpy.sft.symbolic.notation import class_text, term_text, terms_text
from kleenpy.sft.symbolic.regions import Reasoner, _interval
from kleenpy.sft.symbolic.terms import WORD, binary, constant, member, symbol

X, Y = symbol(1), symbol(0)
OPERATORS = [op for op in terms.BINARY if op not in ("&&", "||")]
VALUES = [0, 1, 2, 5, 29, 31, 32, 255, 0x7FFFFFFE, WORD - 3]
values = st.sampled_from(VALUES)
small_sets = st.lists(values, min_size=1, max_size=2).map(
    lambda at: charset.from_ranges((v, v + 3) for v in at)
)
trees = st.recursive(
    st.sampled_from(["x", "y"]) | values,
    lambda inner: st.tuples(st.sampled_from(OPERATORS), inner, inner),
    max_leaves=6,
)


def built(tree):
    if isinstance(tree, tuple):
        return binary(tree[0], built(tree[1]), built(tree[2]))
    return {"x": X, "y": Y}.get(tree) or constant(tree)


def worked_out(tree, x, y):
    if isinstance(tree, tuple):
        return terms.BINARY[tree[0]](worked_out(tree[1], x, y), worked_out(tree[2], x, y))
    return {"x": x, "y": y}.get(tree, tree)


@pytest.mark.parametrize("op", OPERATORS)
def test_intervals_hold_every_value(op):
    for a, b in product(VALUES, repeat=2):
        for width, other in ((0, 3), (3, 0), (3, 3)):
            low, high = _interval(op, (a, a + width), (b, b + other))
            pairs = product(range(a, a + width + 1), range(b, b + other + 1))
            assert all(low <= terms.BINARY[op](x, y) <= high for x, y in pairs)


@pytest.mark.parametrize("op", OPERATORS)
def test_z3_gives_each_operator_the_same_meaning(op):
    pairs = [(WORD - 3, 0), (WORD - 3, 2), (5, 32), (5, WORD), (0x80000000, 31), (7, 7)]
    wrong = [
        terms.conjunction([member(X, (x, x + 1)), member(Y, (y, y + 1)), terms.negation(right)])
        for x, y in pairs
        for right in [binary("==", binary(op, X, Y), constant(terms.BINARY[op](x, y)))]
    ]
    assert Reasoner().solve(terms.disjunction(wrong)) is None


@given(trees, small_sets, small_sets)
def test_split_partitions_a_box_by_value(tree, xs, ys):
    found = [
        (x, y, value)
        for box, value in Decomposer().split(built(tree), (ys, xs))
        for y, x in product(*map(charset.members, box))
    ]
    points = product(charset.members(xs), charset.members(ys))
    assert sorted(found) == [(x, y, worked_out(tree, x, y)) for x, y in points]


def test_a_large_alphabet_is_not_enumerated():
    reasoner = Decomposer()
    both = member(binary("+", binary(">>", X, constant(20)), binary(">>", Y, constant(20))), (1, 2))
    boxes = [box for box, holds in reasoner.split(both, (charset.ANY,) * 2) if holds]
    low, high = (0, 0x100000), (0x100000, charset.END)
    assert sorted(boxes) == [(low, high), (high, low)]
    assert reasoner.steps_taken < 5000
    with pytest.raises(OverBudget, match="classes"):
        reasoner.split(binary("==", X, Y), (charset.ANY,) * 2)


def test_the_solver_stops_at_its_budget(monkeypatch):
    monkeypatch.setattr("kleenpy.sft.symbolic.budgets.SOLVER_RLIMIT", 20_000)
    factors = [member(side, (2, 0x10000)) for side in (X, Y)]
    with pytest.raises(OverBudget, match="units of work"):
        Reasoner().solve(terms.conjunction([*factors, binary("==", binary("*", X, Y), constant(2**31 - 1))]))


SYMBOLS = range(3)
ALGEBRAS = {
    "ranges": (lambda: Ranges((0, 3)), lambda chars: chars),
    "terms": (lambda: BitVectors((0, 3)), lambda chars: member(Y, chars)),
}
guards = st.sets(st.sampled_from(SYMBOLS), min_size=1).map(lambda at: charset.from_ranges((v, v) for v in at))
moves = st.lists(st.lists(st.tuples(guards, st.integers(0, 2)), max_size=3), min_size=3, max_size=3)
automata = st.tuples(moves, st.sets(st.integers(0, 2)))
WORDS = [word for length in range(5) for word in product(SYMBOLS, repeat=length)]


def language(table, finals, holds=charset.contains):
    reached = {(): {0}}
    for word in WORDS[1:]:
        reached[word] = {to for state in reached[word[:-1]] for g, to in table[state] if holds(g, word[-1])}
    return {word for word in WORDS if reached[word] & finals}


@pytest.mark.parametrize("kind", ALGEBRAS)
@settings(max_examples=30)
@given(automata, automata)
def test_automata_agree_with_enumeration(kind, left, right):
    algebra, guard = ALGEBRAS[kind][0](), ALGEBRAS[kind][1]

    def made(table, finals):
        return sfa.build(algebra, 0, lambda s: [(guard(g), to) for g, to in table[s]], finals.__contains__)

    def words(automaton):
        holds = charset.contains if kind == "ranges" else lambda g, v: terms.evaluate([g], [v])[0]
        return language(automaton.moves, automaton.finals, holds)

    a, b, in_a, in_b = made(*left), made(*right), language(*left), language(*right)
    assert words(sfa.product(a, b)) == in_a & in_b
    assert words(sfa.union(a, b)) == in_a | in_b
    assert words(sfa.complement(a)) == set(WORDS) - in_a
    assert words(sfa.minimize(a)) == in_a
    assert sfa.is_empty(a) == (not in_a)
    assert sfa.accepts(a, [guard((0, 1)), guard((2, 3))]) == ((0, 2) in in_a)
    for found, wanted in ((sfa.shortest(a), in_a), (sfa.shortest_difference(a, b), in_a - in_b)):
        if wanted:
            assert tuple(found) in wanted and len(found) == min(map(len, wanted))
        else:
            assert found is None or len(found) > 4
    assert sfa.is_subset(sfa.product(a, b), b)


@given(st.lists(st.tuples(*[st.integers(0, 4)] * 3), min_size=5, max_size=5), st.sets(st.integers(0, 4)))
def test_minimization_leaves_one_state_for_each_language(table, finals):
    def from_state(start):
        return lambda word: reduce(lambda state, s: table[state][s], word, start) in finals

    automaton = sfa.build(
        Ranges((0, 3)), 0, lambda s: zip(((0, 1), (1, 2), (2, 3)), table[s], strict=True), finals.__contains__
    )
    reached = {0}
    for _ in table:
        reached |= {to for state in reached for to in table[state]}
    languages = {frozenset(filter(from_state(state), WORDS)) for state in reached} - {frozenset()}
    assert len(sfa.minimize(automaton).moves) == max(1, len(languages))


def test_minterms_of_arithmetic_over_all_words():
    algebra = BitVectors()
    multiples = [binary("==", binary("&", Y, constant(mask)), constant(0)) for mask in (1, 3)]
    parts = {holding: algebra.witness(part) for part, holding in minterms(algebra, multiples)}
    assert parts.keys() == {frozenset(), frozenset([0]), frozenset([0, 1])}
    assert parts[frozenset([0])] % 4 == 2


def test_notation():
    assert class_text(charset.of("abcx-\n")) == r"[\n\-a-cx]"
    assert class_text(charset.difference(charset.BYTES, charset.of("a")), charset.BYTES) == "[^a]"
    high = binary(">>", X, constant(4))
    assert term_text(binary("*", binary("+", high, Y), constant(3))) == "((c[-1] >> 4) + c) * 3"
    assert (
        terms_text([constant(34), constant(9), binary("*", high, high)])
        == r'"\"\t", $1 * $1 where $1 = c[-1] >> 4'
    )
