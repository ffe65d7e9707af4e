"""Notes on spellings from other tools, and on a first operand that is a word."""

from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("args", "out", "offer"),
    [
        (
            [r"s/b/\e[1m\e/"],
            b"ae[1me\n",
            r"<spec>:1:5: `\e` is the letter e here; for the escape character, write `\x1b`",
        ),
        ([r"s/b/\033/"], b"ab33\n", r"\x1b"),
        ([r"s/b/\u20AC/"], b"a20AC\n", r"\x{20AC}"),
        (["s/(?<w>b)/[$w]/"], b"a[$w]\n", "${w}"),
        (["/(?<w>b)/s//$w/"], b"a$w\n", "${w}"),
        (["s/[b&&[^c]]/x/"], b"ab\n", "look-ahead"),
        (["s/%{IP:client}/x/"], b"ab\n", "--grok"),
        (["-n", "/%{IP}/p"], b"", "--grok"),
        (["/%{IP}/d"], b"ab\n", "--grok"),
        (["csv-to-json"], b"sv-to-json\n", "-g csv-to-json"),
        (["warning"], b"ab\n", "-n '/warning/p'"),
    ],
)
def test_it_runs_as_in_sed_with_one_note(kleen, args, out, offer):
    for _ in "compiled", "cached":
        result = kleen(*args, stdin=b"ab\n")
        assert (result.status, result.out) == (0, out)
        assert result.err.startswith("kleen: note: ") and result.err.count("\n") == 1 and offer in result.err


@pytest.mark.parametrize(
    "args",
    [
        [r"s/b/\\e\u&\uabc/"],
        [r"s/(?<w>b)/\$w$wide${w}/"],
        [r"sebe\ee"],
        [r"s/a&&b|[&\&]//"],
        ["s/%{IP}/x/"],
        ["-n", "/%{IP}/p"],
        ["-F", r"s/%{NO}/\e/"],
        ["sed", r"s/[a&&b]%{NO}/\e\u20ac/"],
        ["sed", "warning"],
        ["-e", "warning"],
        ["p"],
        ["q0"],
    ],
)
def test_no_note_where_nothing_is_amiss(kleen, args):
    assert kleen(*args, stdin=b"ab %{IP}\n").err == ""


@pytest.mark.parametrize(("word", "hint"), [("json-minify", "-g json-minify"), ("error", "-n '/error/p'")])
def test_a_word_that_is_no_script_gets_the_advice_as_a_hint(kleen, word, hint):
    result = kleen(word)
    assert result.status == 2 and hint in result.err and not list(Path().iterdir())
