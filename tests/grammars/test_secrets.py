"""`mask-secrets` leaves no piece of a planted secret, and keeps the text around it."""

import base64
import csv
import io
import json
import shlex
from itertools import product
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from program_runs import run

NAMES = """
password PassWD passphrase client_secret csrfToken api_key apiKey X-Api-Key accessKey secret-key PRIVATEKEY
AWS_SECRET_ACCESS_KEY SIGNING_KEY MYSQL_PWD db.password
""".split()


def secret_of(symbols):
    """The letters are in no template, so any that is left is a leak."""
    piece = st.text("QZ9", min_size=1, max_size=3)
    more = st.lists(st.tuples(st.sampled_from(symbols), piece).map("".join), max_size=3)
    return st.tuples(piece, more.map("".join)).map("".join)


def in_csv(field):
    line = io.StringIO(newline="")
    csv.writer(line, lineterminator="").writerow(["1", field, "2"])
    return line.getvalue()


def as_json(name, value):
    return json.dumps({name: value, "n": "1"})


QUOTING_WRITERS = [
    as_json,
    lambda name, value: json.dumps({"body": as_json(name, value)}),
    lambda name, value: json.dumps(json.dumps({"body": as_json(name, value)})),
    lambda name, value: in_csv(as_json(name, value)),
    lambda name, value: f"{{{json.dumps(name)}=>{json.dumps(value)}, :n=>1}}",
    lambda name, value: f"{name} = {json.dumps(value)} # kept",
    lambda name, value: f"{name} := {json.dumps(value)}",
    lambda name, value: f'env["{name}"] = {json.dumps(value)};',
    lambda name, value: json.dumps(["run", f"--{name}", value, "kept"]),
    lambda name, value: "set {}='{}' where".format(name, (value + " ").replace("\\", "").replace("'", "''")),
    lambda name, value: f"run --{name} {shlex.quote(value.replace(chr(92), '') + ' ')} kept",
    lambda name, value: "{}='{}' kept".format(name, value.replace("\\", "").replace("'", "'\\''")),
    lambda name, value: f"{name} = '''{value}''' kept",
]
BARE_FORMS = [
    "{name}={value} kept",
    "{name}: {value}",
    "{name} => {value} kept",
    "run --{name} {value} kept",
    "run --{name}={value} kept",
    "get /?a=1&{name}={value}&n=1 kept",
    "get /?a=1&amp;{name}={value}&amp;n=1 kept",
    "get /?user%5B{name}%5D={value}&user%5Bn%5D=1",
    "    [{name}] => {value}",
    "Server=h;{name}={value};User Id=kim",
    '"{name}: {value}\\r\\n{name}: {value}\\r\\nAuthorization: bearer {value}"',
    '{{"msg":"{name}={value}","n":1}}',
    "{name}: |\n  {value}\nnext: kept",
    "Bearer {value} kept",
    "Proxy-Authorization: BASIC {value} kept",
    '{{"authorization": "token {value}"}}',
]


def check(writers, secret):
    """What is written with the mask for a secret is what must come out, whatever the secret."""
    for write in writers:
        text, wanted = ("\n".join(write(name, value) for name in NAMES) for value in (secret, "<secret>"))
        assert run("mask-secrets", text).split("\n") == wanted.replace("<secret> '", "<secret>'").split("\n")


@settings(max_examples=60)
@given(secret_of(list(" \t\"'\\&,;:=@/<>(){}[]#$é")))
def test_a_quoted_value_is_masked_whole(secret):
    check(QUOTING_WRITERS, secret)


@settings(max_examples=60)
@given(secret_of([*"&,;\"'@/+!#$%^*()[]{}<>?|~.-_é", "\\ ", "&&"]))
def test_a_bare_value_is_masked_whole(secret):
    check([lambda name, value, form=form: form.format(name=name, value=value) for form in BARE_FORMS], secret)


@settings(max_examples=60)
@given(secret_of(list("@:%!#?&;,=+'")) | secret_of(list("/:%+=")).map("Q".__add__))
def test_the_password_of_a_url_is_masked_whole(secret):
    form = "\n".join(
        ["pg://app:{0}@h:1/a@b", '{{"u":"redis://:{0}@h","m":"k@e"}}', "ftp:\\/\\/a@b:{0}@h\\/x"]
    )
    assert run("mask-secrets", form.format(secret)) == form.format("<secret>")


def private_key(kind, headers):
    body = base64.encodebytes(Random(kind).randbytes(57 * 3 + 9)).decode().split()
    return body, [f"-----BEGIN {kind}-----", *headers, *body, f"-----END {kind}-----"]


KEYS = [
    private_key("PRIVATE KEY", []),
    private_key("OPENSSH PRIVATE KEY", []),
    private_key("RSA PRIVATE KEY", ["Proc-Type: 4,ENCRYPTED", "DEK-Info: AES-128-CBC,00FF", ""]),
    private_key("PGP PRIVATE KEY BLOCK", ["Version: 2", ""]),
]
KEY_WRITERS = {
    "LF": "\n".join,
    "CRLF": "\r\n".join,
    "CR": "\r".join,
    "spaces": " ".join,
    "cut short": lambda lines: "\n".join([*lines[:-1], ""]),
    "YAML": lambda lines: "\n  ".join(["private_key: |", *lines]),
    "dotenv": lambda lines: 'TLS_KEY="' + "\n".join(lines) + '"',
    "TOML": lambda lines: 'private_key = """' + "\n".join(lines) + '"""',
    "JSON": lambda lines: json.dumps({"private_key": "\n".join(lines)}),
    "JSON, with no secret name": lambda lines: json.dumps({"pem": "\n".join(lines)}),
    "source code": lambda lines: " +\n".join(json.dumps(line + "\n") for line in lines),
    "syslog": lambda lines: "\n".join(f"Mar  3 09:15:42 gate app: {line}" for line in lines if line),
    "docker": lambda lines: "\n".join(
        f'{{"log":"{line}\\n","stream":"stdout","time":"2024-03-03T09:15:42Z"}}' for line in lines if line
    ),
}


@pytest.mark.parametrize("form", KEY_WRITERS)
def test_no_piece_of_a_private_key_is_left(form):
    for (body, lines), after in product(KEYS, ["\nthe next line", "\n\nthe next line\n"]):
        masked = run("mask-secrets", KEY_WRITERS[form](lines) + after)
        assert [line for line in body if line[:6] in masked or line[-6:] in masked] == []
        assert masked.endswith(after)


@pytest.mark.parametrize(
    ("text", "masked"),
    [
        (r'body="{\"secret\":\"a b\",\"token\":\"\"}"', r'body="{\"secret\":\"<secret>\",\"token\":\"\"}"'),
        ("token: Bearer abc\r\npasswd:\r\nnext", "token: Bearer <secret>\r\npasswd:\r\nnext"),
        ("API_KEY = 'cut sho\nnext", "API_KEY = '<secret>\nnext"),
        ('token="cut\nuser="kim"\ntoken="cut\nn=""', 'token="<secret>\nuser="kim"\ntoken="<secret>\nn=""'),
        ('password="ab"cd ef" n=1', 'password="<secret>" n=1'),
        ('{"token": ["a b", "c"], "n": 1}', '{"token": <secret>, "n": 1}'),
        ('password: Some("a b"), n: 1', "password: <secret>, n: 1"),
        (f"eyJhbGc.eyJzdWI.c2ln, AKIA{'X' * 16}, gho_{'x' * 36}.", "<secret>, <secret>, <secret>."),
    ],
)
def test_other_spellings(text, masked):
    assert run("mask-secrets", text) == masked


@pytest.mark.parametrize(
    "form",
    [
        'password="@\n@" n=1',
        "secret: '@\r\n\r\n@'\r\nn: 1",
        'token = """\n@\n@\n"""\nn = 1',
        "a:\n  token: |-\n\n    @\n\n     @\n  n: 1",
        '{"token": [\n  @\n  @\n], "n": 1}',
        '"password":\n  "@",\n"n": 1',
        'password: str = "@"',
        '<db><Password>@</Password><a:apiKey n="1">\n  @\n</a:apiKey><n>1</n></db>',
        "<password><![CDATA[@]]></password>",
        '<add key="DbPassword" value="@"/> {"name": "A_KEY", "value": "@"}',
        "{&quot;token&quot;:&quot;@&quot;,&quot;n&quot;:1} {\\u0022token\\u0022:\\u0022@\\u0022}",
        "curl -H 'token: \"@\"' -su 'kim:@' \\\n  --user=\"kim:@\" h | sort -u a:b",
    ],
)
def test_a_value_of_several_words_is_masked_in_markup_and_across_lines(form):
    assert run("mask-secrets", form.replace("@", "Q: Z 9")) == form.replace("@", "<secret>")


@pytest.mark.parametrize(
    "form",
    [
        "curl -u kim:@ h",
        "- name: A_KEY\n  value: @",
        "Uid=a;Pwd=@;n=1",
        "token=@\\\n@ n",
        "--token \\\n  @ n",
        "token:\n  @\n",
        "token: !!str @",
    ],
)
def test_so_is_one_word(form):
    assert run("mask-secrets", form.replace("@", "QZ9")) == form.replace("@", "<secret>")


@pytest.mark.parametrize(
    "text",
    [
        "http://h:80/a@b https://npm.example:8443/@scope/pkg http://[::1]:80/a@b",
        'tokens=3 sort_key=id PWD=/home {"key":"name"} a basic check of the password rules',
        "-----BEGIN CERTIFICATE-----\nTUlJQw==\n-----END CERTIFICATE-----\n",
        'password="" token=&n=1',
        "if token:\n  break\nif secret:\n  use(it)\nn = token\n  value = 1\n",
        "usage: login <password> <b>now</b>; docker run -u 10:10\nthe token value: 5",
        "secret:\n  name: db\ntoken:\n  see the manual\n",
    ],
)
def test_what_is_no_secret_is_copied(text):
    assert run("mask-secrets", text) == text
