"""Inputs for the bundled text programs: texts of each one's format, whole or slightly damaged."""

from hypothesis import strategies as st

AWKWARD = [*'"\\ \t\r\n\0\x08\x0c\x1f\x7fanu0é日😀\udc80\udce9\udcff', "\r\n", '\\"', "\\\\"]


def text_of(*pieces, most=12):
    return st.lists(st.sampled_from(pieces) | st.sampled_from(AWKWARD), max_size=most).map("".join)


def form(*parts):
    """Each part is a strategy, a text, or a list of texts to pick from."""
    drawn = (st.sampled_from(part) if isinstance(part, list) else part for part in parts)
    return st.tuples(*(st.just(part) if isinstance(part, str) else part for part in drawn)).map("".join)


def maybe(*parts):
    return st.just("") | form(*parts)


@st.composite
def damaged(draw, texts):
    text = draw(texts)
    at = draw(st.integers(0, len(text)))
    return text[:at] + draw(st.sampled_from(["", *AWKWARD])) + text[at + draw(st.integers(0, 2)) :]


def lines_of(line):
    ended = form(st.one_of(line, line, damaged(line)), ["\n", "\r\n", "\n\n", "\r\n\r\n"])
    return form(maybe(["\n", "\r\n"]), st.lists(ended, max_size=3).map("".join), maybe(line))


def delimited(separator):
    inside = text_of(",", ";", most=4)
    field = st.sampled_from(["", "a", 'a"', " é\\"]) | inside.map(
        lambda text: '"' + text.replace('"', '""') + '"'
    )
    return lines_of(st.lists(field, min_size=1, max_size=3).map(separator.join)) | text_of(",", ";", '"')


WORD = st.text([each for each in AWKWARD if len(each) == 1 and each not in " \n"], min_size=1, max_size=3)
TEXT = text_of(*":[]=", most=4).map(lambda text: text.replace("\n", "\\n"))
QUOTED = form('"', TEXT.map(lambda text: text.replace('"', '\\"')), '"')
NUMBER = ["0", "7", "00", "0120"]
BLANKS = ["", " ", " \t"]
TIMES = [
    "Mar  3 09:15:42",
    "Mar 3 09:15:42",
    "Dec 31 23:59:60",
    "2024-03-03T09:15:42.5-01:00",
    "2024-03-03t09:15:42Z",
]
PAIR = form(WORD, maybe("=", maybe(QUOTED | WORD)))

INPUTS = {
    "access-log-to-json": lines_of(
        form(
            *(WORD, " - ", WORD, ["", " b", "  [", " "], " [3/Mar/2024:09:15:42 +0000] ", QUOTED),
            *([" 200 ", " 009 ", " 000 "], [*NUMBER, "-"], maybe(" ", QUOTED, " ", QUOTED, maybe(" ", TEXT))),
        )
    ),
    "syslog-to-json": lines_of(
        form(
            maybe("<", NUMBER, ">"),
            TIMES,
            " ",
            WORD,
            " ",
            WORD,
            maybe("[", NUMBER, "]"),
            ":",
            maybe(" ", TEXT),
        )
    ),
    "logfmt-to-json": lines_of(form(BLANKS, PAIR, maybe(BLANKS[1:], PAIR), BLANKS)),
    "lines-to-json": text_of("\n"),
    "csv-to-json": delimited(","),
    "csv-semicolon-to-json": delimited(";"),
    "csv-to-tsv": delimited(","),
    "tsv-to-csv": text_of(*"\t,\\trn"),
    "ini-to-json": lines_of(
        form(BLANKS, "[", TEXT, "]", ["", " ", " ;]"])
        | form(BLANKS, [";", "#"], TEXT)
        | form(BLANKS, WORD, BLANKS, maybe("=", TEXT, BLANKS))
    ),
    "json-minify": text_of(*'"\\ {}[],:'),
    "mask-ipv4": text_of("1.2.3.", "10.0.", "255.", "256.", "249", "256", "01", "."),
    "mask-email": text_of("a.b+c@", "@", "my-site.", "é.", ".org", "org", "-", ".", "1", "_"),
    "mask-uuid": lines_of(form(maybe(WORD), st.uuids().map(str), ["", "a", "-0A2b-0A2b-0A2b-0123456789aB"])),
    "strip-ansi": text_of(
        "\x1b[", "\x1b]", "\x1bP", "\x1b_", "\x1b(", "\x1b", "1;31", "?", "m", "~", "\a", "\x1b\\"
    ),
    "thousands": text_of("1", "234", "5678", ".", ",", "٣"),
    "trim-space": text_of(*" \t\n"),
    "crlf-to-lf": text_of("\r", "\n"),
    "rot13": text_of(*"AMNZmz@[`{"),
}
