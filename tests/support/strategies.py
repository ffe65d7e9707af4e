"""Hypothesis strategies for specs and inputs, over an alphabet small enough that they often match.

Every spec drawn is valid, and small enough for the oracle.
"""

import re

from hypothesis import strategies as st

# A letter in both cases, a two-byte and a three-byte character, separators, and broken UTF-8.
_INPUT_PIECES = [*(c.encode() for c in "aaabbcA1 é€\n\n\r\0"), b"\r\n", b"\xff", b"\xc3", b"\xe2\x82"]

_CHARACTERS = [*"aaabbcA1 é€.", r"\n", r"\r", r"\x{DCFF}"]
_CLASSES = [
    "[ab]",
    "[^a]",
    r"[^b\n]",
    "[a-cé]",
    r"\w",
    r"\W",
    r"\d",
    r"\s",
    r"\S",
    "(?i:a)",
    "(?s:.)",
    "(?-s:.)",
]
_ASSERTIONS = ["^", "$", r"\A", r"\z", r"\b", r"\B", r"\<", r"\>", "(?m:^)", "(?m:$)"]
_REPEATS = ["*", "*", "+", "?", "{2}", "{0,2}", "{1,3}", "{2,}", "{0}"]
_CONSTANTS = ['"x"', '"y"', '""', '"é"', r'"<\n>"', "1"]
_REGISTER_TERMS = ["!r", "!s", '[r <- s "-" r]', "[s += r]", '[r <- "k"]']


def inputs(max_size=12):
    return st.lists(st.sampled_from(_INPUT_PIECES), max_size=max_size).map(b"".join)


def regexes(assertions=True, max_leaves=6):
    """Regexes in kleen's dialect, never empty and with no `/`. Nullable loops are common."""
    leaves = st.sampled_from(_CHARACTERS) | st.sampled_from([*_CLASSES, "(?:)", "()"])
    if assertions:
        leaves |= st.sampled_from([*_CHARACTERS[:6], *_ASSERTIONS])

    def extend(inner):
        opening = st.sampled_from(["(", "(?:"])
        branches = st.lists(inner | st.just(""), min_size=2, max_size=3).map("|".join)
        return st.one_of(
            st.lists(inner, min_size=2, max_size=3).map("".join),
            st.builds("{}{})".format, opening, branches),
            st.builds(
                "{}{}){}{}".format, opening, inner, st.sampled_from(_REPEATS), st.sampled_from(["", "", "?"])
            ),
        )

    return st.recursive(leaves, extend, max_leaves=max_leaves)


def perl_regexes(keeps=True, backrefs=False, max_leaves=7):
    """Regexes with look-around and atomic groups. No look-behind has a capture unless its length is fixed."""
    leaves = st.sampled_from(
        [*"aaaabbbc é.", "[ab]", "[^a]", r"\w", r"\n", r"\R", r"\Z", "", *_ASSERTIONS[:6]]
    )

    def extend(inner):
        openings = st.sampled_from(["(", "(?:", "(?=", "(?=", "(?!", "(?>", "(?>"])
        branches = st.lists(inner, min_size=1, max_size=3).map("|".join)
        manners = st.sampled_from(["", "?", "+"])
        behind = branches.map(lambda body: re.sub(r"\((?!\?)", "(?:", body))
        return st.one_of(
            st.lists(inner, min_size=2, max_size=3).map("".join),
            st.builds("{}{})".format, openings, branches),
            st.builds("(?<{}{})".format, st.sampled_from("=!"), behind | st.sampled_from(["(a)", "(.)b"])),
            st.builds("(?:{}){}{}".format, branches, st.sampled_from(_REPEATS), manners),
        )

    part = st.recursive(leaves, extend, max_leaves=max_leaves)
    shapes = ["{0}{1}"] * 4 + [r"{0}\K{1}", r"(?:{0}\K|{1})+", r"({0}\K{1})"] * keeps
    if backrefs:
        shapes = [
            r"({0}){1}\1",
            r"({0})(?={1}\1)",
            r"(?:({0})|{1})+(?!\1)",
            r"({0}\1?)+\K{1}",
            r"(?i)({0})\1{1}",
        ]
    return st.builds(str.format, st.sampled_from(shapes), part, part).map(lambda regex: regex or "a")


def posix_regexes(backrefs=False, max_leaves=6):
    """Extended POSIX regexes, for `kleen sed -E`. A back-reference is always to a first group."""
    leaves = st.sampled_from([*"aaabbc1 .", "[ab]", "[^a]", r"\w", "[[:alpha:]]"])

    def extend(inner):
        return st.one_of(
            st.lists(inner, min_size=2, max_size=3).map("".join),
            st.lists(inner, min_size=2, max_size=3).map(lambda branches: f"({'|'.join(branches)})"),
            st.builds("({}){}".format, inner, st.sampled_from(_REPEATS)),
        )

    body = st.recursive(leaves, extend, max_leaves=max_leaves)
    if backrefs:
        body = st.builds(r"({}){}\1".format, body, body | st.just(""))
    return st.builds("{}{}{}".format, st.sampled_from(["", "", "^"]), body, st.sampled_from(["", "", "$"]))


@st.composite
def substitutions(draw, case_changes=True, patterns=None):
    regex = draw(regexes() if patterns is None else patterns)
    groups = min(regex.count("(") - regex.count("(?"), 9)
    parts = ["x", "<", "é", r"\n", "&", *(f"\\{number}" for number in range(1, groups + 1))]
    if case_changes:
        parts += [r"\U", r"\L", r"\E", r"\u"]
    replacement = "".join(draw(st.lists(st.sampled_from(parts), max_size=4)))
    flags = draw(st.sampled_from(["g", "g", "g", "", "2", "2g", "gi", "gm", "p"]))
    return f"s/{regex}/{replacement}/{flags}"


def scripts(max_commands=2, case_changes=True):
    """Line scripts of `s` commands with no addresses, as `oracle.run_script` takes."""
    return st.lists(substitutions(case_changes), min_size=1, max_size=max_commands).map(";".join)


def terms(registers=True, assertions=False, names=(), max_leaves=6):
    leaves = regexes(assertions, max_leaves=3).map("/{}/".format)
    leaves |= st.sampled_from([*_CONSTANTS, *names, *(_REGISTER_TERMS if registers else [])])

    def extend(inner):
        return st.one_of(
            st.lists(inner, min_size=2, max_size=3).map(" ".join),
            st.lists(inner, min_size=2, max_size=3).map(lambda branches: f"({' | '.join(branches)})"),
            st.builds("({}){}".format, inner, st.sampled_from([*_REPEATS, "{,2}"])),
            st.builds("{}({})".format, st.sampled_from(["~", "r@", "s@"] if registers else ["~"]), inner),
        )

    return st.recursive(leaves, extend, max_leaves=max_leaves)


def bare_terms(registers=True):
    """Terms with no names. Each ends in a constant, since one that changes nothing is refused."""
    return terms(registers, assertions=True).map('({}) "!"'.format)


@st.composite
def grammars(draw, registers=True, pipelines=True):
    """Grammars with a helper rule and tail recursion. Most accept any input, and some reject."""
    helper = draw(terms(registers, max_leaves=3))
    first, second = (draw(terms(registers, names=["helper"], max_leaves=4)) for _ in range(2))
    shapes = [
        f"({first} | {second} | /./)*",
        f"({first}) ({second} | ~/./)*",
        f"({first}) main | ({second}) ~main | /./ main | 1",
        f'({first}) other | /.*/\nother := ({second}) main | ~/./ "." other | 1',
        f"({first} | {second})*",
        f"({first}) ({second})",
    ]
    start = draw(st.sampled_from(["", "", "", "start: main >> main\n"])) if pipelines else ""
    return f"{start}main := {draw(st.sampled_from(shapes))}\nhelper := {helper}\n"
