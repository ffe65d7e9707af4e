"""Records that a plain writer renders, in each spelling of their format, come back whole from its parser."""

import csv
import io
import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from program_runs import run

LETTERS = "ab1é日😀\x7f\x01"
WORD = st.text(LETTERS, min_size=1, max_size=4)
TEXT = st.text(LETTERS + " \t\"'\\:[]=,;#-", max_size=8)
NUMBER = st.integers(0, 99999)
ADDRESS = st.ip_addresses().map(str)
OLD_TIMES = ["Mar  3 09:15:42", "Mar 3 09:15:42", "Dec 31 23:59:60"]
NEW_TIMES = ["2024-03-03T09:15:42Z", "2024-03-03t09:15:42.5-01:00", "2024-03-03T09:15:42+0100"]
examples = settings(max_examples=60)


def pick(draw, *choices):
    return draw(st.sampled_from(choices))


def compact(value):
    return json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def saved(draw, lines):
    """With either line end, perhaps empty lines, and perhaps no final line end."""
    return pick(draw, "\n", "\r\n", "\n\n").join(lines) + pick(draw, "", "\n", "\r\n")


def logged(text):
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"') + '"'


@st.composite
def access_log(draw):
    record, line = {}, ""
    if draw(st.booleans()):
        time, host = pick(draw, *OLD_TIMES, *NEW_TIMES), pick(draw, "", " web1")
        record["prefix"] = f"{pick(draw, '', '<190>')}{time}{host} {pick(draw, 'nginx', 'httpd[7]')}:"
        line += record["prefix"] + " "
    has_vhost = draw(st.booleans())
    if has_vhost:
        record["vhost"] = pick(draw, "shop.example", "shop.example:443", "_", "192.0.2.1:80")
        line += record["vhost"] + " "
    client = draw(ADDRESS if has_vhost else ADDRESS | st.just("client.example"))
    record |= {
        "host": ", ".join([client, *draw(st.lists(ADDRESS | st.just("unknown"), max_size=2))]),
        "ident": pick(draw, "-", "id"),
        "user": " ".join(draw(st.lists(WORD, max_size=3))) or "-",
        "time": "03/Mar/2024:09:15:42 +0000",
        "request": draw(TEXT),
        "status": draw(st.integers(100, 599)),
        "size": draw(st.none() | NUMBER),
    }
    size = "-" if record["size"] is None else record["size"]
    line += "{host} {ident} {user} [{time}] ".format_map(record)
    line += f"{logged(record['request'])} {record['status']} {size}"
    is_combined = draw(st.booleans())
    if is_combined:
        record |= {"referer": draw(TEXT), "agent": draw(TEXT)}
        line += f" {logged(record['referer'])} {logged(record['agent'])}"
    if draw(st.booleans()):
        record["extra"] = draw(TEXT) if is_combined else pick(draw, "1843", '"-"', 'rt=0.1 "a" "b"', '"a" 7')
        line += " " + record["extra"]
    return line, record


@st.composite
def syslog(draw):
    record = {
        "priority": draw(st.none() | st.integers(0, 191)),
        "time": pick(draw, *OLD_TIMES, *NEW_TIMES),
        "host": draw(st.none() | ADDRESS | WORD),
        "tag": draw(WORD | st.sampled_from(["db", "su(pam)", "postfix/smtpd", 'a"\\'])),
        "pid": draw(st.none() | NUMBER | st.just("main")),
        "message": draw(TEXT),
    }
    if record["host"] and record["pid"] is not None:
        record |= pick(draw, {}, {"tag": record["tag"] + " (a b)"}, {"host": "pod:vm", "tag": "app"})
    record = {key: value for key, value in record.items() if value is not None}
    # With neither a host nor a space, the message must not make the tag look like one.
    is_clear = "host" in record or ":" not in record["message"]
    space = pick(draw, " ", "") if is_clear and not record["message"].startswith(" ") else " "
    forms = {"priority": "<{}>", "time": "{} ", "host": "{} ", "tag": "{}", "pid": "[{}]"}
    forms["message"] = ":" + space + "{}"
    return "".join(forms[key].format(value) for key, value in record.items()), record


@st.composite
def rfc5424(draw):
    value = TEXT.map(lambda text: logged(text).replace("]", "\\]"))
    element = st.lists(value, max_size=2).map(lambda values: " k=".join(["[id@1", *values]) + "]")
    header = {
        "time": pick(draw, "-", *NEW_TIMES),
        "host": draw(st.just("-") | ADDRESS | WORD),
        "tag": draw(st.just("-") | WORD),
        "pid": draw(st.sampled_from(["-", "-1", "7a"]) | NUMBER),
        "msgid": draw(st.just("-") | WORD),
        "data": "".join(draw(st.lists(element, max_size=2))) or "-",
    }
    priority, message = draw(st.integers(0, 191)), draw(TEXT)
    ending = pick(draw, " ", " \ufeff") + message if message else pick(draw, "", " ")
    present = {key: value for key, value in header.items() if value != "-"}
    line = f"<{priority}>1 " + " ".join(map(str, header.values())) + ending
    return line, {"priority": priority, **present, "message": message}


@st.composite
def logfmt(draw):
    values = st.just(True) | TEXT | st.just("two\r\nlines")
    record = draw(st.dictionaries(WORD, values, max_size=3)) | {"last": draw(TEXT)}
    pairs = []
    for key, value in record.items():
        if value is True:
            pairs.append(key)
            continue
        spellings = [json.dumps(value), compact(value)]
        if not set(value) & set(" \t\r\n\"'"):
            spellings.append(value)
        if not set(value) & set("\\\n"):
            spellings.append("'" + value.replace("'", "\\'") + "'")
        pairs.append(f"{key}={pick(draw, *spellings)}")
    return pick(draw, "", " ") + pick(draw, " ", "\t", "  ").join(pairs) + pick(draw, "", " ", " \t"), record


@pytest.mark.parametrize(
    ("name", "writer"),
    [
        ("access-log-to-json", access_log),
        ("syslog-to-json", syslog),
        ("syslog-to-json", rfc5424),
        ("logfmt-to-json", logfmt),
    ],
)
@examples
@given(data=st.data())
def test_log_records_come_back_whole(name, writer, data):
    lines, records = zip(*data.draw(st.lists(writer(), min_size=1, max_size=3)), strict=True)
    written = run(name, saved(data.draw, lines)).split("\n")[:-1]
    assert [list(json.loads(line).items()) for line in written] == [list(each.items()) for each in records]


REQUEST = '[03/Mar/2024:09:15:42 +0000] "GET / HTTP/1.1" 200 5'


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("access-log-to-json", f"shop.example client.example - - {REQUEST}"),
        ("access-log-to-json", f"shop.example client.example - kim {REQUEST}"),
        ("access-log-to-json", f"web1 | stdout 192.0.2.7 - - {REQUEST}"),
        ("access-log-to-json", f'192.0.2.7 - - {REQUEST} "-" "cut sho'),
        ("syslog-to-json", "Mar  3 09:15:42 fe80::1 restarted"),
        ("syslog-to-json", "Mar  3 09:15:42 gate last message repeated: 2 times"),
        ("syslog-to-json", '<34>1 - - - - - [id k="never closed] ready'),
        ("logfmt-to-json", "server is starting"),
        ("logfmt-to-json", 'msg="cut sho'),
    ],
)
def test_a_line_that_cannot_be_read_rightly_is_unparsed(name, line):
    assert run(name, line) == compact({"unparsed": line}) + "\n"


@pytest.mark.parametrize("name", ["access-log-to-json", "syslog-to-json", "logfmt-to-json"])
def test_blank_lines_are_skipped(name):
    assert run(name, " \n\t \r\n\n ") == ""


@pytest.mark.parametrize(
    ("name", "usual"), [("csv-to-json", ","), ("csv-semicolon-to-json", ";"), ("csv-to-tsv", ",")]
)
@examples
@given(data=st.data())
def test_csv_records_come_back_whole(name, usual, data):
    field = st.text('a é",;|\t\r\n\\', max_size=4) | st.sampled_from(["s", "sep", "sep=a"])
    rows = data.draw(st.lists(st.lists(field, min_size=1, max_size=3), max_size=3))
    declared = pick(data.draw, None, *",;\t|")
    quoting = pick(data.draw, csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
    lines = [f"sep={declared}"] if declared else []
    for row in rows:
        line = io.StringIO(newline="")
        csv.writer(line, delimiter=declared or usual, quoting=quoting).writerow(row)
        lines.append(line.getvalue().removesuffix("\r\n"))
    ending = pick(data.draw, "\n", "\r\n", "\r")
    if name == "csv-to-tsv":
        escapes = str.maketrans({"\t": "\\t", "\n": "\\n", "\r": "\\r", "\\": "\\\\"})
        wanted = ["\t".join(field.translate(escapes) for field in row) for row in rows]
    else:
        wanted = list(map(compact, rows))
    assert run(name, ending.join(lines) + pick(data.draw, "", ending)).split("\n") == [*wanted, ""]


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("csv-to-json", "id;n\n1;2\n", "csv-semicolon-to-json"),
        ("csv-to-json", "id\tn\n", "sep="),
        ("csv-semicolon-to-json", "id,n\n", "csv-to-json"),
        ("csv-to-tsv", "id;n\n", "sep=;"),
        ("csv-to-json", "id;n,x\n", None),
        ("syslog-to-json", "a\rb\r", "tr '\\r' '\\n'"),
        ("ini-to-json", "[a]\rb=1", "end in CR"),
        ("logfmt-to-json", "a\rb\r\n", None),
        ("csv-to-json", "sep=;\nid;n\n", None),
    ],
)
def test_another_separator_or_line_end_is_noted(kleen, name, text, note):
    result = kleen("-g", name, stdin=text.encode())
    assert result.status == 0 and (note in result.err if note else not result.err)


@st.composite
def ini_member(draw, key, indent):
    first = draw(TEXT).strip(" \t")
    further = st.sampled_from(["alpha", "two words", "pg://h/db", *([] if first else ["beta>=2", "a: b"])])
    more = [] if indent else draw(st.lists(further, max_size=2))
    lines = [indent + key + pick(draw, "=", " = ", ": ", " : ") + first + pick(draw, "", " ")]
    lines += [pick(draw, "  ", "\t") + line for line in more]
    return lines + pick(draw, [], [""], ["; a = b"], ["# [c]"]), "\n".join([first, *more])


@examples
@given(data=st.data())
def test_ini_sections_come_back_whole(data):
    lines, sections = [], {}
    for name in data.draw(st.lists(WORD, max_size=3, unique=True)):
        lines.append(f"[{name}]")
        sections[name], indent = {}, pick(data.draw, "", "", "\t")
        for key in data.draw(st.lists(WORD | st.just("log file"), max_size=3, unique=True)):
            member, sections[name][key] = data.draw(ini_member(key, indent))
            lines += member
    assert run("ini-to-json", saved(data.draw, lines)) == compact(sections) + "\n"


@pytest.mark.parametrize(
    ("text", "members"),
    [
        ("x = 1\n  y = 2\n", {"x": "1", "y": "2"}),
        ("x = 1\n  [a]\nflag\n", {"x": "1", "a": {"flag": None}}),
        ("c:\\tmp = a: b\nhost:80\n", {"c:\\tmp": "a: b", "host:80": None}),
    ],
)
def test_ini_lines_that_continue_nothing(text, members):
    assert run("ini-to-json", text) == compact(members) + "\n"


@examples
@given(data=st.data())
def test_json_values_come_back_whole(data):
    value = st.recursive(
        st.none() | NUMBER | TEXT, lambda inner: st.lists(inner) | st.dictionaries(TEXT, inner), max_leaves=4
    )
    values = data.draw(st.lists(value, max_size=3))
    spaced = [json.dumps(each, ensure_ascii=False, indent=pick(data.draw, None, 2, "\t")) for each in values]
    text = pick(data.draw, " ", "\n", "\r\n\r\n").join(spaced) + "\n"
    assert run("json-minify", text) == "\n".join(map(compact, values))


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("access-log-to-json", f"192.0.2.7 - - {REQUEST}"),
        ("syslog-to-json", "Mar  3 09:15:42 gate cron: tick"),
        ("logfmt-to-json", "a=1"),
        ("lines-to-json", "a"),
        ("csv-to-json", "1,2"),
        ("csv-semicolon-to-json", "1;2"),
        ("csv-to-tsv", "1,2"),
        ("tsv-to-csv", "1\t2"),
        ("ini-to-json", "a=1"),
        ("json-minify", "3"),
    ],
)
def test_a_file_with_no_final_newline_does_not_run_into_the_next(kleen, tmp_path, name, line):
    (tmp_path / "file").write_text(line)
    assert kleen("-g", name, "file", "file") == (0, run(name, f"{line}\n{line}").encode(), "")
