"""What each bundled text program must write, in plain Python. A model maps text to text.

Text is UTF-8 under `surrogateescape`. A model raises `csv.Error` for an input that is to be rejected.
"""

import codecs
import csv
import io
import json
import re
from functools import partial

LONE_CR = "\ue000"  # `csv` ends a record at any CR; the programs, only before LF or the input's end
NUL = "\ue001"  # which some versions of `csv` refuse
ESCAPED = {"t": "\t", "n": "\n", "r": "\r", "\\": "\\", '"': '"'}


def string(text):
    written = json.dumps(text, ensure_ascii=False)
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\u{ord(byte[0]) & 0xFF:04x}", written)


def dump(value):
    """A list is an array; a tuple of pairs is an object, which may then repeat a key."""
    if isinstance(value, list):
        return "[" + ",".join(map(dump, value)) + "]"
    if isinstance(value, tuple):
        return "{" + ",".join(f"{string(key)}:{dump(member)}" for key, member in value) + "}"
    return string(value) if isinstance(value, str) else json.dumps(value)


def lines(text):
    return filter(None, (line.removesuffix("\r") for line in text.split("\n")))


def unescape(text, letters):
    return re.sub(rf"\\([{letters}\\])", lambda match: ESCAPED[match[1]], text)


def each_line(members):
    return lambda text: "".join(dump(members(line) or (("unparsed", line),)) + "\n" for line in lines(text))


def fields(pattern, line, **readers):
    match = re.fullmatch(pattern, line, re.ASCII)
    found = match.groupdict().items() if match else ()
    return tuple((key, readers.get(key, str)(text)) for key, text in found if text is not None)


def access_log(line):
    inside = r'(?:[^"\\]|\\.)*'
    pattern = (
        r"(?P<host>[^ ]+) (?P<ident>[^ ]+) (?P<user>[^ ](?:(?! \[).)*) \[(?P<time>[^]]+)\] "
        rf'"(?P<request>{inside})" (?P<status>\d\d\d) (?P<size>\d+|-)'
        rf'(?: "(?P<referer>{inside})" "(?P<agent>{inside})"(?: (?P<extra>.*))?)?'
    )
    texts = dict.fromkeys(
        ("host", "ident", "user", "time", "request", "referer", "agent"), partial(unescape, letters='"')
    )
    return fields(pattern, line, status=int, size=lambda size: None if size == "-" else int(size), **texts)


def syslog(line):
    clock = r"\d\d:\d\d:\d\d"
    time = rf"[A-Z][a-z][a-z]  ?\d\d? {clock}|\d{{4}}-\d\d-\d\d[Tt]{clock}(?:\.\d+)?(?:[Zz]|[+-]\d\d:\d\d)"
    pattern = (
        rf"(?:<(?P<priority>\d+)>)?(?P<time>{time}) (?P<host>[^ ]+) "
        r"(?P<tag>[^ :[]+)(?:\[(?P<pid>\d+)\])?:(?: |$)(?P<message>.*)"
    )
    return fields(pattern, line, priority=int, pid=int)


def logfmt(line):
    pair = r'([^ \t\r="]+)(?:=("(?:[^"\\]|\\.)*"|(?!")[^ \t\r]*))?'
    if not re.fullmatch(rf"[ \t]*{pair}(?:[ \t]+{pair})*[ \t]*", line):
        return None
    pairs = [match.groups() for match in re.finditer(pair, line)]
    return tuple(
        (key, True if text is None else unescape(text[1:-1], 'tnr"') if text[:1] == '"' else text)
        for key, text in pairs
    )


def records(text, separator):
    text = re.sub(r"\r(?!\n|\Z)", LONE_CR, text).replace("\0", NUL)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    return [[field.replace(LONE_CR, "\r").replace(NUL, "\0") for field in row] for row in rows if row]


def csv_to_json(text, separator=","):
    return "".join(dump(row) + "\n" for row in records(text, separator))


def csv_to_tsv(text):
    table = str.maketrans({ESCAPED[letter]: "\\" + letter for letter in "tnr\\"})
    return "".join("\t".join(field.translate(table) for field in row) + "\n" for row in records(text, ","))


def tsv_to_csv(text):
    def record(line):
        written = io.StringIO(newline="")
        csv.writer(written).writerow(unescape(field, "tnr") for field in line.replace("\0", NUL).split("\t"))
        return written.getvalue().removesuffix("\r\n").replace(NUL, "\0") + "\n"

    return "".join(map(record, lines(text)))


def ini(text):
    blanks, outer, sections = " \t\r", [], []
    for line in (line.strip(blanks) for line in text.split("\n")):
        if line.startswith("["):
            match = re.fullmatch(r"\[(.*?)\][ \t\r]*(?:[;#].*)?", line)
            sections.append((match[1] if match else line, []))
        elif line and line[0] not in ";#":
            key, equals, value = line[1:].partition("=")
            member = (line[0] + key).rstrip(blanks), value.lstrip(blanks) if equals else None
            (sections[-1][1] if sections else outer).append(member)
    return dump((*outer, *((name, tuple(members)) for name, members in sections))) + "\n"


def mask_secrets(text):
    word = r"""[^\s"'&,;]+"""
    name = r"""(?i:password|passwd|secret|token|api_key)(?:\\?["'])?[ \t]*[=:][ \t]*"""
    forms = [  # In each, a group holds what is kept.
        rf"((?:Bearer|Basic) +){word}",
        r'(://[^\s/":]*:)[^\s/"]+(?=@)',
        *(rf"({name}{quote})(?:[^{quote}\\\r\n]|\\[^\r\n]?)+" for quote in "\"'"),
        rf'({name}\\")(?:[^"\\\r\n]|\\[^"\r\n])+',
        rf'{name}\\"',
        rf"({name}(?:(?:Bearer|Basic) +)?){word}",
        r"()(?:eyJ[\w-]+\.[\w-]+\.[\w-]*|A[KS]IA[A-Z0-9]{16}|gh[pousr]_[^\W_]{36,}|github_pat_\w{22,})",
    ]
    return re.sub(
        "(?a)" + "|".join(forms),
        lambda match: match[match.lastindex] + "<secret>" if match.lastindex else match[0],
        text,
    )


def mask_ipv4(text):
    octet = r"(?:[01]?\d?\d|2[0-4]\d|25[0-5])"
    return re.sub(rf"(?a)(?<!\d){octet}(?:\.{octet}){{3}}(?!\d)", "<ip>", text)


def thousands(text):
    return re.sub(r"(?a)(?<![\d.])\d+", lambda run: re.sub(r"\B(?=(?:\d{3})+$)", ",", run[0]), text)


MODELS = {
    "access-log-to-json": each_line(access_log),
    "syslog-to-json": each_line(syslog),
    "logfmt-to-json": each_line(logfmt),
    "lines-to-json": lambda text: "".join(string(line) + "\n" for line in lines(text)),
    "csv-to-json": csv_to_json,
    "csv-semicolon-to-json": partial(csv_to_json, separator=";"),
    "csv-to-tsv": csv_to_tsv,
    "tsv-to-csv": tsv_to_csv,
    "ini-to-json": ini,
    "json-minify": partial(re.sub, r'(?s)("(?:[^"\\]|\\.?)*"?)|[ \t\r\n]', r"\1"),
    "mask-secrets": mask_secrets,
    "mask-ipv4": mask_ipv4,
    "mask-email": partial(re.sub, r"[\w.%+-]+@(?:[\w-]+\.)+[^\W\d_]{2}(?:[\w-]*\w)?", "<email>"),
    "mask-uuid": partial(re.sub, r"(?ai)[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}", "<uuid>"),
    "strip-ansi": partial(re.sub, r"\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\a\x1b\n]*(?:\a|\x1b\\)", ""),
    "thousands": thousands,
    "trim-space": partial(re.sub, r"(?m)[ \t]+(?=\r?$)", ""),
    "crlf-to-lf": lambda text: text.replace("\r\n", "\n"),
    "rot13": lambda text: codecs.encode(text, "rot13"),
}
