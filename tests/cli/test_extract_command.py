"""What `kleen extract` says, and how it reads its options and files."""

import gzip
from pathlib import Path

import pytest

ACCESS = b'192.0.2.7 - - [03/Mar/2024:09:15:42 +0000] "GET / HTTP/1.1" 200 5 "-" "curl/8"\n'


def test_skipped_lines_get_one_note(kleen):
    Path("log").write_text("1\nx\n\ny\n")
    result = kleen("extract", r"\d", "log")
    assert (result.status, result.out) == (0, b'{"match":"1"}\n')
    assert result.err.count("\n") == 1 and "2 lines did not match, the first at log:2" in result.err
    for options in ["--all"], ["--to=text"], ["--unmatched", "keep"]:
        assert kleen("extract", r"\d", "log", *options)[::2] == (0, "")


@pytest.mark.parametrize("engine", ["native", "reference"])
@pytest.mark.parametrize(
    "patterns, line, column, words",
    [
        (["^%{IP:ip} %{INT:n} %{WORD}"], b"192.0.2.7 many things", 11,
         ["at `%{INT:n}`", "`^%{IP:ip} ` matched"]),
        ([r"(\S+) took \d+"], "é tok 1".encode(), 5, ["at `ok `"]),
        ([r"\w+ \d+"], b"abc ", 5, ["at the line's end", r"`\d+`"]),
        ([r"a (?<x>\d (b)c) d"], b"a 1 bx", 6, ["at `c` in `(?<x>"]),
        ([r"^a \d$"], b"a 1 ", 4, ["ends in white space"]),
        ([r"^a \d"], b"a \x1b[1m1", 3, ["colour code"]),
        (["x|y"], b"abc", 1, ["starts with `x|y`"]),
        (["ab!", "abc!"], b"abcd", 4, ["-r#2, which gets furthest", "`!`"]),
        (["^%{SYSLOGBASE} x"], b"Mar  3 09:15:42 ! a: x", 17,
         ["`%{SYSLOGHOST:logsource}` in `%{SYSLOGBASE}`"]),
    ],
)  # fmt: skip
def test_if_no_line_matches_it_shows_how_far_the_pattern_got(kleen, engine, patterns, line, column, words):
    options = [word for pattern in patterns for word in ("-r", pattern)]
    result = kleen("extract", "--engine", engine, *options, stdin=b"\n" + line + b"\n?\n")
    assert (result.status, result.out) == (1, b"") and f"<stdin>:2:{column}: no line matched" in result.err
    assert all(each in result.err for each in words), result.err


def test_lines_that_end_in_cr_get_a_note(kleen):
    assert "end in CR" in kleen("extract", "a", stdin=b"a\rb\r").err
    assert kleen("extract", "a", stdin=b"a\rb\r\n").err == ""


def test_a_rejected_line_is_explained_too(kleen):
    result = kleen("extract", "--unmatched", "fail", "--to", "text", r"n=(\d)", stdin=b"n=1\nn=x\nn=2\n")
    assert (result.status, result.out) == (
        1,
        b"1\n",
    ) and "<stdin>:2:3: this line does not match" in result.err


def test_input_with_no_text_is_no_match_and_a_missing_file_is_an_error(kleen):
    assert kleen("extract", "a", stdin=b"\n")[:2] == (1, b"")
    result = kleen("extract", "a", "missing")
    assert result.status == 2 and "no line" not in result.err


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: b"\xef\xbb\xbf" + text.rstrip(),
        lambda text: text.replace(b"}\n", b"} \t\n"),
        lambda text: text.decode().encode("utf-16"),
    ],
)
def test_logs_and_pattern_files_as_people_save_them(kleen, saved):
    Path("patterns").write_bytes(saved(b"SHORT ^%{IP:ip} .*%{QS:agent}$\n# comment\n\nLINE %{SHORT}\n"))
    Path("log").write_bytes(saved(ACCESS * 2))
    Path("log.gz").write_bytes(gzip.compress(saved(ACCESS)))
    result = kleen("extract", "--patterns", "patterns", "--to", "tsv", "%{LINE}", "log", "log.gz")
    assert result == (0, b"ip\tagent\n" + b'192.0.2.7\t"curl/8"\n' * 3, "")


@pytest.mark.parametrize(
    "args, words",
    [
        ([], "no regex"),
        (["--to", "xml", "a"], "json"),
        (["--spreadsheet", "a"], "--to csv"),
        (["--unmatched", "keep", "(?<unparsed>a)"], "another name"),
        (["-r", "a", "-r", "("], "-r#2:1:1"),
        (["--patterns", "missing", "a"], "missing"),
        (["--patterns", ".", "a"], "no pattern file"),
    ],
)
def test_bad_usage(kleen, args, words):
    result = kleen("extract", *args)
    assert (result.status, result.out) == (2, b"") and words in result.err


def test_the_bundled_patterns_are_listed_as_a_pattern_file(kleen):
    Path("copy").write_bytes(listed := kleen("list", "--patterns").out)
    assert (
        b"\nQS %{QUOTEDSTRING}\n" in listed
        and kleen("list", "--patterns", "QS").out == b"QS %{QUOTEDSTRING}\n"
    )
    assert kleen("extract", "--patterns", "copy", "--to=text", "%{IPV4}", stdin=ACCESS).out == b"192.0.2.7\n"
    assert "'IPV4'" in kleen("list", "--patterns", "ipv4").err
