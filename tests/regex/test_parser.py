"""The regex dialects, seen through the oracle."""

import re

import oracle
import pytest
import strategies
from hypothesis import given, settings

from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source
from kleenpy.regex import charset, tree, unicode
from kleenpy.regex.parser import parse_regex
from kleenpy.regex.posix import parse_posix


def parse(regex, byte_mode=False):
    return parse_regex(Source("-e", regex), byte_mode)


def posix(regex, extended=False, byte_mode=True, **options):
    pieces = list(enumerate(regex))
    return parse_posix(Source("-e", regex), pieces, extended=extended, byte_mode=byte_mode, **options)


def found(pattern, text, byte_mode=False, longest=False):
    text = oracle.decode(text.encode("utf-8", "surrogateescape"), byte_mode)
    spans = oracle.search(pattern, text, 0, byte_mode, longest)
    return spans and oracle.encode(text[slice(*spans[0])], byte_mode).decode("utf-8", "surrogateescape")


@pytest.mark.parametrize(
    ("regex", "text", "match"),
    [
        ("to|toe", "toe", "to"),
        ("(|b)*", "bbb", "bbb"),
        ("b{2,3}?", "bbbb", "bb"),
        ("(?U)b+", "bbb", "b"),
        ("(?U)b+?", "bbb", "bbb"),
        ("b{,2}", "bbb", "bb"),
        ("b{2}{2}", "bbbbb", "bbbb"),
        ("{x}b{", "{x}b{", "{x}b{"),
        (r"\w+", "-Zoë_٣-", "Zoë_٣"),
        ("[[:alpha:]]+", "Zoë", "Zo"),
        ("[[:^alpha:]]+", "Zoë1", "ë1"),
        (r"\p{Greek}+\P{L}\pN", "aλμ-7", "λμ-7"),
        (r"\p{^Lu}", "Ab", "b"),
        (r"[]\-a&&[]+", "x]-&[a", "]-&[a"),
        (r"[\d-x]+", "a1-x", "1-x"),
        ("(?i)kσß", "\u212aςẞ", "\u212aςẞ"),
        ("(?i)i", "İı", None),
        ("(?i)[^k]", "Kk\u212ax", "x"),
        ("(?:(?i)a|b)c", "BC Bc", "Bc"),
        ("(?x) a \\  [b c]+ # note\n d", "a bcd", "a bcd"),
        (r"\x41\u00e9\x{1F600}\U0001F600", "Aé😀😀", "Aé😀😀"),
        (r"\x{DCE9}", "é\udce9", "\udce9"),
        ("a.", "a\na\udcff", "a\udcff"),
        ("(?m)^b$", "ab\nb\n", "b"),
        ("a$", "a\n", None),
        (r"\<b\w*\>", "ab bé", "bé"),
        (r"\b{start}.\b{end}", "ab c", "c"),
        (r"é+\xFF", "éé\udcff", "éé\udcff"),
        (r"\w+\xC3", "aé", "a\udcc3"),
    ],
)
def test_matches(regex, text, match):
    pattern, byte_mode = parse(regex)
    assert found(pattern, text, byte_mode) == match


@pytest.mark.parametrize(
    ("regex", "column", "words"),
    [
        ("a(b", 2, "never closed"),
        ("ab)", 3, "closes no group"),
        ("a[b", 2, "never closed"),
        ("a|*", 3, "nothing to repeat"),
        ("a(?i)*", 6, "nothing to repeat"),
        ("[b-a]", 2, "backwards"),
        (r"[a-\d]", 2, "end in a class"),
        ("a{3,2}", 2, "minimum"),
        ("a{32768}", 2, "32,767"),
        pytest.param("a{" + "9" * 5000 + "}", 2, "32,767", id="huge count"),
        pytest.param("(" * 201 + ")" * 201, 201, "200", id="deep groups"),
        pytest.param("a" + "*" * 300, 203, "200", id="deep repeats"),
        (r"(a)\1", 4, "back-reference"),
        ("(?u)a", 3, "flag `u`"),
        ("(?<n>a)(?<n>b)", 8, "two groups"),
        (r"\p{Nope}", 1, "Nope"),
        (r"\p{L}\p{a|b}", 6, "property"),
        ("[[:nope:]]", 2, "nope"),
        (r"\x{D800}", 1, "not a Unicode character"),
        (r"\x{110000}", 1, "not a Unicode character"),
        (r"\x4", 1, "2 hex digits"),
        (r"[\b]", 2, "class"),
        (r"\xFF[\u00e9]", 6, "bytes"),
        (r"\y", 1, "unknown escape"),
        ("a\\", 2, "backslash"),
    ],
)
def test_errors_name_the_place_and_cause(regex, column, words):
    with pytest.raises(SpecError, match=re.escape(words)) as raised:
        parse(regex)
    assert (raised.value.line, raised.value.column) == (1, column)


def test_limits_are_inclusive():
    assert parse("(" * 200 + "a" + ")*" * 200)[0].groups == 200
    assert parse("a{32767}")[0].term.least == 32767
    with pytest.raises(SpecError, match="1,048,576"):
        parse("é" * (2**19 + 1))


def test_groups_and_facts():
    pattern, _ = parse(r"(a(?P<in>b))(?:c)(?<last>\r)\(é")
    assert (pattern.groups, pattern.names) == (3, {"in": 2, "last": 3})
    assert pattern.facts[:4] == (True, r"\(", True, False)
    assert parse(r"[\x00-\x1F(]\s\x{DCFF}")[0].facts[:4] == (False, "", False, False)


def test_folding_ascii_needs_no_table_and_agrees_with_it():
    extra = charset.of("→")
    for point in range(128):
        by_table = unicode.fold(charset.union(charset.single(point), extra), False)
        assert charset.union(unicode.fold(charset.single(point), False), extra) == by_table


@settings(derandomize=True, max_examples=60, deadline=None)
@given(strategies.regexes())
def test_sets_stay_within_the_alphabet(regex):
    for byte_mode in (False, True):
        for term in tree.subterms(parse(regex, byte_mode)[0].term):
            if isinstance(term, tree.Chars):
                assert not charset.difference(term.chars, unicode.universe(byte_mode))


@pytest.mark.parametrize(
    ("regex", "options", "text", "match"),
    [
        (r"to\|toe", {}, "toe", "toe"),
        ("(a|b+)?", {}, "(a|b+)?", "(a|b+)?"),
        (r"*a\(*b\)", {}, "*a*b", "*a*b"),
        ("a^$b", {}, "a^$b", "a^$b"),
        (r"x\|^a", {}, "ba", None),
        (r"[]\n-]*", {}, "]\\n-", "]\\n-"),
        ("[[.-.][=a=]]*", {}, "a-", "a-"),
        (r"\(.\)\1", {"flags": "i"}, "abB", "bB"),
        (r"a\+", {"strict": True}, "aa+", "a+"),
        ("a.*", {"flags": "m"}, "ab\nc", "ab"),
        ("^c.*", {"flags": "m", "null_data": True}, "a\nc1\0c2\0", "c2"),
        ("é*", {}, "éé", "é"),
        ("é*", {"byte_mode": False}, "éé", "éé"),
        ("[[:alpha:]].*", {"byte_mode": False}, "1éa\udcffb", "éa"),
        ("<.*?>", {"extended": True}, "<a><b>", "<a><b>"),
        (r"((a)|b)\2", {"extended": True}, "baa", "aa"),
    ],
)
def test_posix_matches(regex, options, text, match):
    assert found(posix(regex, **options), text, options.get("byte_mode", True), longest=True) == match


@pytest.mark.parametrize(
    "regex",
    ["*a", "^*", "a{", "a{x}", "a)", "[:alpha:]", "[[:word:]]", "[a-c-e]", "[[.ab.]]", r"(a)|\1", r"(a\1)"],
)
def test_posix_refuses_what_gnu_does(regex):
    with pytest.raises(SpecError):
        posix(regex, extended=True)
