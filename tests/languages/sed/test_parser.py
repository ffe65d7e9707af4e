"""sed's command language, in line scripts and in `kleen sed`."""

import re
import subprocess

import oracle
import pytest
import strategies
from hypothesis import given, settings

from kleenpy.base.errors import SpecError
from kleenpy.base.source import Source
from kleenpy.languages.sed.parser import parse_script
from kleenpy.languages.sed.tree import Following, LastLine, Line, Matching, Multiple, ScriptOptions, Step

SED = {"dialect": "basic", "byte_mode": True}


def parse(*texts, **options):
    return parse_script(Source.join([Source("-e", text) for text in texts]), ScriptOptions(**options))


def run(text, data, **options):
    return oracle.run_script(parse(text, **options), ScriptOptions(**options), data)


@pytest.mark.parametrize(
    ("text", "options", "data", "output"),
    [
        (r"s/(?<k>\w)=(\w)/${k}$2_$0\0&\&\$1$x/", {}, b"a=b", b"ab_a=ba=ba=b&$1$x"),
        (r"s/(\w+) (\w+)/\U\1\E \u\2/", {}, "été là".encode(), "ÉTÉ Là".encode()),
        (r"s|a\|b|\||", {}, b"a a|b", b"a |"),
        (r"sd\ddx\dd", {}, b"1d", b"1xd"),
        ("s/[/]/:/2g", {}, b"a/b/c/", b"a/b:c:"),
        ("s/b*/-/g", {}, b"abbc", b"-a-c-"),
        ("s/(?<n>b)/c/;s//${n}${n}/", {}, b"bb", b"cbb"),
        ("s//-/gi", {}, b"ab", b"-a-b-"),
        ("s/$/!/", {}, b"a\r\nb\n", b"a!\r\nb!\n"),
        (r"s/\r$//", {}, b"a\r\n", b"a\n"),
        (r"s/./x/;s/a/\xFF/", {}, "éa".encode(), b"x\xa9\xff"),
        ("s/a.*/x/", {"null_data": True}, b"a\nb\0", b"x\0"),
        ("s/a.*/x/M", {"null_data": True}, b"a\nb\0", b"x\nb\0"),
        ("s/a.*/x/", {"whole": True}, b"a\nb", b"x\nb"),
        (r"s/[a.\//&\n/i", {"fixed": True}, b"[A./", b"&\\n"),
        (r"s/\x2e/\x26\d065\o102\cA$1/", SED, b"a", b"&AB\x01$1"),
        (r"s/[\/]/x/g", SED, b"/\\", b"xx"),
        (r"s|a\|b|x|", {"dialect": "extended"}, b"a|b", b"x|b"),
        (r"s/\xc3\xa9/e/", {"dialect": "basic"}, "é".encode(), b"e"),
        (r"s/a/\U&\1/", {**SED, "posix": True}, b"a", b"Ua"),
    ],
)
def test_substitutions(text, options, data, output):
    assert run(text, data, **options) == output


def test_blocks_and_labels_become_indices():
    commands = parse(":top;/a/!{2{p};tend}", "btop # again\n:end\nT").commands
    assert [(command.name, command.target) for command in commands] == [
        ("{", 4), ("{", 3), ("p", 0), ("t", 5), ("b", 0), ("T", 6),
    ]  # fmt: skip
    assert [command.negated for command in commands[:2]] == [True, False]


@pytest.mark.parametrize(
    ("text", "first", "last"),
    [
        ("3 , $ p", Line(3), LastLine()),
        ("0~4,+2p", Step(0, 4), Following(2)),
        ("2~0,~3p", Line(2), Multiple(3)),
        ("1,~0p", Line(1), Following(0)),
        (r"0,\%%p", Line(0), Matching(None)),
        ("0r file", Line(0), None),
    ],
)
def test_addresses(text, first, last):
    (command,) = parse(text).commands
    assert repr((command.first, command.last)) == repr((first, last))


@pytest.mark.parametrize(
    ("texts", "text"),
    [
        (["a  one; p}"], b"one; p}\n"),
        (["i\\  one"], b"  one\n"),
        (["c\\\n one\\\n\\ttwo\\q"], b" one\n\ttwoq\n"),
        ([r"a\two"], b"two\n"),
        (["a\\", "one"], b"one\n"),
        (["a\\"], b""),
        (["a\\\n"], b"\n"),
    ],
)
def test_text_of_a_i_and_c(texts, text):
    assert [command.text for command in parse(*texts).commands] == [text]


def test_other_operands():
    quit_, listing, write, swap, shell, substitute = parse(
        "q5;l 9;w a; b", r"y/a\/\n/\\b\t/;e ls -l", "s/a/b/3pe;", **SED
    ).commands
    assert (quit_.number, listing.number, write.path, shell.text) == (5, 9, "a; b", b"ls -l")
    assert swap.mapping == ((10, 9), (47, 98), (97, 92))
    assert substitute.substitute[2:] == (False, 3, False, True, None, True)


def test_a_first_comment_can_mean_quiet():
    assert [parse(text).quiet for text in ("#n\np", "#note\np", "p\n#n")] == [True, False, False]


@pytest.mark.parametrize(
    ("text", "options", "place", "words"),
    [
        ("p\ns/a/b", {}, (2, 6), "unterminated"),
        ("s/a/b\n/", {}, (1, 6), "unterminated"),
        ("s/[a/b/", {}, (1, 3), "class is never closed"),
        ("s/a/b/gg", {}, (1, 8), "twice"),
        ("s/a/b/0", {}, (1, 7), "count from 1"),
        ("s/a/b/e", {}, (1, 7), "shell"),
        ("s/(a)/$10/", {}, (1, 7), "group `10`"),
        ("/(?<n>a)/p;/(b)(?<n>c)/s//${n}/", {}, (1, 27), "different numbers"),
        ("/a/s//b/I", {}, (1, 6), "empty regex"),
        ("p;{p", {}, (1, 3), "never closed"),
        ("p}", {}, (1, 2), "closes no block"),
        ("pp", {}, (1, 2), "expected `;`"),
        ("1,p", {}, (1, 3), "expected an address"),
        ("0,3p", {}, (1, 1), "count from 1"),
        ("1,2q", {}, (1, 4), "one address"),
        ("1:a", {}, (1, 2), "no address"),
        ("b out", {}, (1, 3), "`out`"),
        ("a", {}, (1, 2), "text after `a`"),
        ("w", {}, (1, 2), "name"),
        ("v 5.0", {}, (1, 1), "4.9"),
        ("y/é/e/", SED, (1, 1), "2 and 1"),
        ("s//x/", SED, (1, 3), "no previous regex"),
        (r"s/\t\(a/b/", SED, (1, 5), "never closed"),
        ("s/a/b/w f", {**SED, "sandbox": True}, (1, 7), "--sandbox"),
        ("e ls", {**SED, "sandbox": True}, (1, 1), "--sandbox"),
        ("z", {**SED, "posix": True}, (1, 1), "--posix"),
    ],
)
def test_errors_name_the_place_and_cause(text, options, place, words):
    with pytest.raises(SpecError, match=re.escape(words)) as raised:
        parse(text, **options)
    assert (raised.value.line, raised.value.column) == place


@settings(derandomize=True, max_examples=40, deadline=None)
@given(strategies.scripts())
def test_generated_scripts_are_valid(text):
    assert len(parse(text).commands) == text.count(";") + 1


def has_gnu_sed():
    try:
        return b"GNU sed" in subprocess.run(["sed", "--version"], capture_output=True).stdout
    except OSError:
        return False


@pytest.mark.skipif(not has_gnu_sed(), reason="needs GNU sed")
@settings(derandomize=True, max_examples=60, deadline=None)
@given(strategies.posix_regexes())
def test_the_oracle_finds_the_matches_that_gnu_sed_does(regex):
    text, data = f"s/{regex}/<&>/g", b"aab ab1c\nbbacab\n\nc 1aaa"
    sed = subprocess.run(["env", "LC_ALL=C", "sed", "-E", text], input=data, capture_output=True, check=True)
    assert run(text, data, dialect="extended", byte_mode=True) == sed.stdout
