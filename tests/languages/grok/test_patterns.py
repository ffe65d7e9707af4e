"""Pattern files, Oniguruma's spellings in them, and what the bundled patterns take."""

import ipaddress
import itertools
import json
from pathlib import Path

import pytest

import kleenpy
from kleenpy.pipeline.patterns import bundled_patterns


def found(pattern, text, **options):
    return [record["it"] for record in kleenpy.extract(f"(?<it>{pattern})", text, every=True, **options)]


@pytest.mark.parametrize(
    "regex, text, matches",
    [
        (r"\h{2}\H", "0f! zz a \t!", ["0f!"]),
        (r"\<\w+\>", "a <b>", ["<b>"]),
        (r"\y[\i\b]", "yi y\b", ["yi", "y\b"]),
        ("(/[[[:alnum:]]_%-]*)+", "see /é_1/% ]", ["/é_1/%"]),
        ("[a-z&&[^aeiou]]+", "strength&", ["str", "ngth"]),
        ("[^[]+", "a[b", ["a", "b"]),
        (r"[a-\d]+[\w-.]", "b a-1.", ["a-1."]),
        ("[]a]+", "]a", ["]a"]),
        ("xa{2}?", "x xa xaa", ["x", "x", "xaa"]),
        ("a{1,2}+b", "aaab", ["aaab"]),
        ("a++a|a{1,2}?", "aa", ["a", "a"]),
        ("a(?i)b|c", "aB c aC", ["aB", "aC"]),
        ("(?:(?i)a)a", "AA Aa", ["Aa"]),
        ("(?x) a [ ] b # comment", "a b", ["a b"]),
        (r"(?<![0-9.+-])(?>[+-]?[0-9]+)(?!\.)", "1.2 -3 45.", ["-3"]),
        (r"""(?>"(?>\\.|[^\\"]+)+"|"")""", r'"a\"b" ""', [r'"a\"b"', '""']),
        (r"\{ (?<={ ).*(?= }) \}", "{ a }", ["{ a }"]),
        (r"%%{WORD}%{2}", "%a%%", ["%a%%"]),
        (r"(\w)\1(?'q'.)\k<q>", "ab aa--", ["aa--"]),
        ("a ", "ab a ", ["a", "a "]),
        ("a\\  \t", "ab a ", ["a "]),
    ],
)
def test_files_are_read_as_oniguruma_reads_them(regex, text, matches):
    assert found("%{OURS}", text, patterns={"OURS": regex}) == matches


def test_a_lazy_field_runs_up_to_the_space_that_ends_its_definition():
    records = kleenpy.extract("%{OURS}", "u=kim x", patterns={"OURS": "u=%{DATA:u} "})
    assert list(records) == [{"u": "kim"}]
    records = kleenpy.extract("<%{OURS}>", "<u=a b>", patterns={"OURS": "u=%{DATA:u} "})
    assert list(records) == [{"u": "a b"}]


def test_fields_of_definitions():
    patterns = {"A": "(?<[a][b]>x)(y)%{INT:@n.m-1:long}%{WORD:w:boolean}?(?<f:float> ?1)", "3GPP": "z"}
    assert list(kleenpy.extract("%{A:all}%{3GPP}", "xy-2 1z", patterns=patterns)) == [
        {"all": "xy-2 1", "[a][b]": "x", "@n.m-1": -2, "f": " 1"}
    ]


def test_later_definitions_win_and_a_folder_is_its_files_in_order(kleen):
    Path("folder/inner").mkdir(parents=True)
    for name, text in {
        "b": "X b\n",
        "a": "X a\nBROKEN (\n  INT\t%{X}+\n",
        ".hidden": "?",
        "inner/c": "?",
    }.items():
        Path("folder", name).write_text(text)
    Path("last").write_text("X c")
    assert kleen("extract", "--patterns", "folder", "--to=text", "%{INT}", stdin=b"1abc").out == b"b\n"
    assert kleen("--patterns", "folder", "--patterns", "last", "s/%{INT}/!/", stdin=b"1abc").out == b"1ab!"


@pytest.mark.parametrize(
    "text, words",
    [
        ("A %{B}\n\nB x%{POSINTT}", ["p:3:4", "A -> B -> POSINTT", "`POSINT`"]),
        ("A %{B}\nB %{C}\nC %{B}", ["p:3:3", "A -> B -> C -> B"]),
        ("# a\nA %{B}\nB (x", ["p:3:3", "never closed", "A -> B"]),
        ("A (?<n>a)\\g<n>", ["p:1:10", "recursion", "in A"]),
        ("A a\nB\n", ["p:2:2", "expected a regex"]),
        ("A: a", ["p:1:1", "name"]),
        ("# a\rB b\rA (\r", ["p:3:3", "never closed"]),
        ("A %{INT:a b}", ["p:1:3", "cannot name a field"]),
        ("A %{INT", ["p:1:3", "expected `%{NAME}`"]),
        ("A %{D60}\nD0 a\n" + "".join(f"D{n + 1} %{{D{n}}}%{{D{n}}}\n" for n in range(60)), ["1 MiB"]),
        ("A %{D300}\nD0 a\n" + "".join(f"D{n + 1} %{{D{n}}}\n" for n in range(300)), ["limit of 200"]),
    ],
    ids=lambda value: "" if isinstance(value, str) else None,
)
@pytest.mark.parametrize("command", [["extract", "%{A}"], ["-e", "p", "-e", "/%{A}/d"]])
def test_a_bad_file_gives_its_line_and_the_chain_of_names(kleen, command, text, words):
    Path("p").write_text(text)
    result = kleen(*command, "--patterns", "p")
    assert result.status == 2 and all(each in result.err for each in words), result.err


@pytest.mark.parametrize("engine", ["native", "reference"])
@pytest.mark.parametrize(
    "script, text, wanted",
    [
        (r"s/%{SYSLOGPROG} %{INT:n} (\w+)/\2 \1 ${pid}/", "a[7] 1 b", "b 1 7"),
        (r"s/%{INT:[a].b}|%{WORD:[a].b}/<\U${[a].b}>/g", "1 a", "<1> <A>"),
        (r"s/(?:(?<x>a)|(?<x>b))+/${x|upper}/gf", "ab ba", "B A"),
        ("/^%{MONTH}/I!d", "MAR\nx", "MAR\n"),
        ("N;s/%{FIRST}/x/g", "ab\nab", "xb\nxb"),
        (r"s/%\{INT}%{2}/x/", "%{INT}%%", "x"),
    ],
)
def test_line_scripts(kleen, engine, script, text, wanted):
    Path("p").write_text("FIRST ^a")
    assert kleen("--engine", engine, "--patterns", "p", script, stdin=text.encode()) == (
        0,
        wanted.encode(),
        "",
    )


def test_a_type_on_the_command_line_must_be_known(kleen):
    assert "unknown type `itn`" in kleen("extract", "%{INT:n:itn}").err


# For each, a text and what is found in it.
SAMPLES = {
    "USER": ("kim.lee-1 é", ["kim.lee-1"]),
    "EMAILADDRESS": ("to <k.l+x@mail.example.org>.", ["k.l+x@mail.example.org"]),
    "NUMBER": ("-1.5 .5 +2 10-20 3ms", ["-1.5", ".5", "+2", "10", "20", "3"]),
    "BASE16NUM": ("0x1F -a0", ["0x1F", "-a0"]),
    "POSINT": ("0 07 10 a1", ["10"]),
    "QS": (r"""\"a "b\"c" '' `d`""", [r'"b\"c"', "''", "`d`"]),
    "UUID": ("id=123e4567-e89b-12d3-A456-426614174000", ["123e4567-e89b-12d3-A456-426614174000"]),
    "MAC": ("0a:1b:2c:3d:4e:5F 0a1b.2c3d.4e5f 0a:1b", ["0a:1b:2c:3d:4e:5F", "0a1b.2c3d.4e5f"]),
    "IP": ("ip10.0.0.255:80 1.2.3.256 1111.2.3.4 std::map [fe80::1%eth0].", ["10.0.0.255", "fe80::1%eth0"]),
    "HOSTPORT": ("a-1.example.org.:443 b:0", ["a-1.example.org.:443"]),
    "HOSTNAME": ("example.org.", ["example.org"]),
    "PATH": (r"(/var/é_1/a.log) C:\Program Files\a", ["/var/é_1/a.log", r"C:\Program Files\a"]),
    "URI": ('"https://k:p@[::1]:8/a%20b?c=[1]&d" file:///a', ["https://k:p@[::1]:8/a%20b?c=[1]&d", "file:///a"]),
    "MONTH": ("March sep Sept Mayor", ["March", "sep", "Sept"]),
    "DAY": ("Tuesday Wed", ["Tuesday", "Wed"]),
    "TIME": ("9:05:60,12 23:59 124:00:00x", ["9:05:60,12", "23:59", "00:00"]),
    "DATESTAMP": ("12/31/2024 09:15:42 31.12.24-09:15:42", ["12/31/2024 09:15:42", "31.12.24-09:15:42"]),
    "TIMESTAMP_ISO8601": ("2024-12-31T23:15:42.1-05:00 2024-03-03 09:15Z",
                          ["2024-12-31T23:15:42.1-05:00", "2024-03-03 09:15Z"]),
    "HTTPDATE": ("[30/Oct/2024:20:15:42 -0700]", ["30/Oct/2024:20:15:42 -0700"]),
    "LOGLEVEL": ("terror WARNING Err info", ["WARNING", "Err", "info"]),
    "JAVACLASS": ("org.a_1.B$C: 1", ["org.a_1.B$C"]),
}  # fmt: skip


@pytest.mark.parametrize("name", SAMPLES)
def test_bundled_patterns(name):
    text, matches = SAMPLES[name]
    assert found(f"%{{{name}}}", text) == matches


def test_every_bundled_definition_can_be_read():
    from kleenpy.base.source import Source
    from kleenpy.languages.grok.library import read_library
    from kleenpy.languages.grok.reader import read_grok
    from kleenpy.regex.parser import Regex

    library = read_library([("bundled", bundled_patterns())])
    text = "".join(f"%{{{name}}}" for name in library)
    grok = read_grok(Regex(Source("all", text), 0, len(text), False, ""), library, False)
    assert len(grok.pieces) == len(library) > 60


def test_addresses_are_those_that_ipaddress_takes():
    def is_address(text):
        try:
            return bool(ipaddress.ip_address(text).version)
        except ValueError:
            return False

    rows = (row for count in range(1, 11) for row in itertools.product(["", "aB0"], repeat=count))
    texts = [":".join((*row, last)) for row in rows for last in ("", "f", "12345", "1.2.3.4", "1.2.3")]
    wanted = list(filter(is_address, texts))
    assert len(wanted) > 50 and found("^%{IP}$", "\n".join(texts)) == wanted


def test_logs(kleen):
    lines = [
        r'web.example.org - DOM\kim [03/Mar/2024:09:15:42 +0000] "GET /a?b HTTP/2" 304 - "-" "a \"b\""',
        r'app: 192.0.2.7 - - [03/Mar/2024:09:15:42 +0000] "\x16\x03" 400 0 "" ""',
        "Mar  3 09:15:42 ::1 postfix/smtp[71]: sent",
    ]
    result = kleen(
        "extract", "-r", "%{COMBINEDAPACHELOG}", "-r", "%{SYSLOGBASE}", stdin="\n".join(lines).encode()
    )
    time = "03/Mar/2024:09:15:42 +0000"
    assert list(map(json.loads, result.out.splitlines())) == [
        {"clientip": "web.example.org", "ident": "-", "auth": r"DOM\kim", "timestamp": time, "verb": "GET",
         "request": "/a?b", "httpversion": "2", "response": "304", "referrer": '"-"', "agent": r'"a \"b\""'},
        {"clientip": "192.0.2.7", "ident": "-", "auth": "-", "timestamp": time, "rawrequest": r"\x16\x03",
         "response": "400", "bytes": "0", "referrer": '""', "agent": '""'},
        {"timestamp": "Mar  3 09:15:42", "logsource": "::1", "program": "postfix/smtp", "pid": "71"},
    ]  # fmt: skip
