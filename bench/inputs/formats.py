"""Records in the formats that the bundled programs read."""

import json
from base64 import b64encode, urlsafe_b64encode
from collections.abc import Iterable, Iterator
from random import Random

from bench.inputs.fields import Fields

LOGFMT: dict[str, float] = {
    'level=info msg="{word} {word} is ready" id={x12} took={n3}.{d2}ms': 5,
    "level=debug method=GET path=/{word}/{n5} peer={ip} status=200 bytes={n6} cached": 4,
    'level=error msg="cannot open \\"{word}\\"" user={user} retry={bool}': 1,
}
INI: dict[str, float] = {
    "{word}_{word} = {n6}\n": 4,
    "{word}_url=https://{host}/{word}\n": 2,
    "{word}.name = {Word} {word} {word}\n": 3,
    "; the {word} of each {word}\n": 1,
}


def csv(lines: Iterator[bytes], separator: bytes) -> Iterator[bytes]:
    """Three fields. The second is quoted, and holds two lines."""
    fields = Fields("csv")
    for first, second in zip(lines, lines, strict=False):
        quoted = b'"' + (first + second[:-1]).replace(b'"', b'""') + b'"'
        yield separator.join([fields.fill("{n7}").encode(), quoted, fields.fill("{word}\n").encode()])


def coloured(lines: Iterable[bytes]) -> Iterator[bytes]:
    random = Random("ansi")
    for line in lines:
        words = [
            b"\x1b[%d;%dm%s\x1b[0m" % (random.randrange(2), random.randrange(31, 38), word)
            if random.random() < 0.15
            else word
            for word in line[:-1].split(b" ")
        ]
        yield b" ".join(words) + b"\n"


def html(lines: Iterable[bytes]) -> Iterator[bytes]:
    """Paragraphs in which one word in ten has a named or numeric reference after it."""
    random = Random("html")
    references = [b"&amp;", b"&quot;", b"&nbsp;", b"&eacute;", b"&mdash;", b"&#39;", b"&#8217;", b"&#x20AC;"]
    for line in lines:
        words = [word + random.choice(references) * (random.random() < 0.1) for word in line.split()]
        yield b"<p>" + b" ".join(words) + b"</p>\n"


def logfmt() -> Iterator[bytes]:
    fields = Fields("logfmt")
    while True:
        for pairs in fields.draw(LOGFMT, 1000):
            yield fields.fill("ts=2023-{mm}-{dd}T{time}Z " + pairs + "\n").encode()


def indented_json() -> Iterator[bytes]:
    fields = Fields("json")
    while True:
        value = {
            "id": fields["n7"],
            "title": fields.fill('{Word} of the "{word}" {word}'),
            "tags": [fields["word"] for _ in range(fields.random.randrange(5))],
            "owner": {"name": fields["user"], "address": fields["ip"], "host": fields["host"]},
        }
        yield json.dumps(value, indent=2).encode() + b"\n"


def ini() -> Iterator[bytes]:
    fields = Fields("ini")
    while True:
        entries = "".join(fields.draw(INI, fields.random.randrange(2, 12)))
        yield fields.fill("[{word}-{x6}]\n" + entries + "\n").encode()


def binary() -> Iterator[bytes]:
    random = Random("binary")
    while True:
        yield random.randbytes(3 * 256)  # whole groups of base64, so that its records join without padding


def base64() -> Iterator[bytes]:
    return map(b64encode, binary())


def base64url() -> Iterator[bytes]:
    return map(urlsafe_b64encode, binary())
