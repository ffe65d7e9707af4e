"""What the simpler bundled text programs must write, in plain Python. A model maps text to text.

Text is UTF-8 under `surrogateescape`. A model raises `csv.Error` for an input that is to be rejected.
"""

import codecs
import csv
import io
import json
import re
from functools import partial

LONE_CR = "\ue000"  # `csv` ends a record at any CR; in a file of LF lines, the programs do not
NUL = "\ue001"  # which some versions of `csv` refuse
ESCAPED = {"t": "\t", "n": "\n", "r": "\r", "\\": "\\", '"': '"'}


def string(text):
    written = json.dumps(text, ensure_ascii=False)
    return re.sub("[\udc80-\udcff]", lambda byte: f"\\u{ord(byte[0]) & 0xFF:04x}", written)


def lines(text):
    return filter(None, (line.removesuffix("\r") for line in text.split("\n")))


def unescape(text, letters):
    return re.sub(rf"\\([{letters}\\])", lambda match: ESCAPED[match[1]], text)


def records(text, separator):
    field = rf'(?:"(?:[^"]|"")*"|[^"{separator}\r\n][^{separator}\r\n]*|)'
    if not re.fullmatch(rf"{field}(?:[{separator}\r]{field})*", text):
        text = re.sub(r"\r(?!\n|\Z)", LONE_CR, text)
    text = text.replace("\0", NUL)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator, strict=True)
    return [[field.replace(LONE_CR, "\r").replace(NUL, "\0") for field in row] for row in rows if row]


def csv_to_json(text, separator=","):
    return "".join("[" + ",".join(map(string, row)) + "]\n" for row in records(text, separator))


def csv_to_tsv(text):
    table = str.maketrans({ESCAPED[letter]: "\\" + letter for letter in "tnr\\"})
    return "".join("\t".join(field.translate(table) for field in row) + "\n" for row in records(text, ","))


def tsv_to_csv(text):
    def record(line):
        written = io.StringIO(newline="")
        csv.writer(written).writerow(unescape(field, "tnr") for field in line.replace("\0", NUL).split("\t"))
        return written.getvalue().removesuffix("\r\n").replace(NUL, "\0") + "\n"

    return "".join(map(record, lines(text)))


def json_minify(text):
    written, previous = "", ""
    for space, token in re.findall(r'(?s)([ \t\r\n]*)("(?:[^"\\]|\\.?)*"?|[^ \t\r\n])', text):
        parts_values = space and previous not in ("", *"[{,:") and token not in "]},:"
        written, previous = written + ("\n" if parts_values else "") + token, token
    return written


def strip_ansi(text):
    forms = [
        r"\[[0-?]*[ -/]*[@-~]",
        r"\][^\a\x1b\n]*(?:\a|\x1b\\)",
        r"[PX^_](?:[^\x1b]|\x1b\x1b)*\x1b\\",
        r"(?![][PX^_])[ -/]*[0-~]",
    ]
    return re.sub(rf"\x1b(?:{'|'.join(forms)})", "", text)


def mask_ipv4(text):
    octet = r"(?:[01]?\d?\d|2[0-4]\d|25[0-5])"
    pattern = rf"(?a)(?<!\d)(?:(\d+(?:\.\d+){{5,}})|{octet}(?:\.{octet}){{3}}(?!\d))"
    return re.sub(pattern, lambda match: match[1] or "<ip>", text)


def thousands(text):
    return re.sub(r"(?a)(?<![\d.])\d+", lambda run: re.sub(r"\B(?=(?:\d{3})+$)", ",", run[0]), text)


MODELS = {
    "lines-to-json": lambda text: "".join(string(line) + "\n" for line in lines(text)),
    "csv-to-json": csv_to_json,
    "csv-semicolon-to-json": partial(csv_to_json, separator=";"),
    "csv-to-tsv": csv_to_tsv,
    "tsv-to-csv": tsv_to_csv,
    "json-minify": json_minify,
    "mask-ipv4": mask_ipv4,
    "mask-email": partial(re.sub, r"[\w.%+-]+@(?:[\w-]+\.)+[^\W\d_]{2}(?:[\w-]*\w)?", "<email>"),
    "mask-uuid": partial(re.sub, r"(?ai)[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}", "<uuid>"),
    "strip-ansi": strip_ansi,
    "thousands": thousands,
    "trim-space": partial(re.sub, r"(?m)[ \t]+(?=\r?$)", ""),
    "crlf-to-lf": lambda text: text.replace("\r\n", "\n"),
    "rot13": lambda text: codecs.encode(text, "rot13"),
}
