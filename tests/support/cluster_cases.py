"""Programs of each kind that `kleen cluster` must split, with inputs, and how to read what it wrote."""

import base64
import os
import random
import signal
from pathlib import Path

_random = random.Random(10)
_WORDS = ["cat", "dog", "error", "10.0.0.1", "né", "漢字", "", "42"]


def _words():
    return " ".join(_random.choices(_WORDS, k=_random.randrange(12)))


LOG = "".join(_words() + "\n" for _ in range(2500)).encode()
CSV = "".join(f'{n},"{_words()}\n{_words()}, ""x""\n{_words()}",{_words()}\n' for n in range(700)).encode()
BINARY = _random.randbytes(60_001)
BASE64 = base64.encodebytes(BINARY)

SPLITTING = {
    "substitution": (["-e", r"s/\b\d+(\.\d+){3}\b/x/g"], LOG),
    "line numbers": (["-n", "-e", "3~7=;100,1200p;$p"], LOG),
    "last line": (["-e", "$s/$/ end/;1i top"], LOG + b"no newline"),
    "pairs": (["-e", r"$!N;s/\n/+/"], LOG),
    "header": (["-e", "1h;G"], LOG),
    "crlf": (["-e", "s/$/;/;$G"], LOG.replace(b"\n", b"\r\n") + b"end"),
    "mark": (["-e", "s/^/>/"], b"\xef\xbb\xbf" + LOG),
    "nul": (["-z", "-e", "="], LOG.replace(b"\n", b"\0")),
    "one line": (["-e", "s/cat dog/pets/g"], LOG.replace(b"\n", b" ")),
    "term": (["-e", '~/cat/ "dog" | ~/dog/ "cat"'], LOG),
    "quoted newlines": (["-g", "csv-to-json"], CSV),
    "encode": (["-g", "base64-encode"], BINARY),
    "decode": (["-g", "base64-decode"], BASE64),
    "decode crlf": (["-g", "base64-decode"], BASE64.replace(b"\n", b"\r\n")),
    "decode one line": (["-g", "base64-decode"], base64.b64encode(BINARY)),
    "pipeline": (["-g", "csv-to-tsv", "-e", "s/cat/dog/"], CSV),
}


def parts(folder="out"):
    return [path.read_bytes() for path in sorted(Path(folder).glob("part-*"))]


def others(folder="out"):
    return sorted(path.name for path in Path(folder).iterdir() if not path.name.startswith("part-"))


def stats(result):
    return dict(line.split(": ", 1) for line in result.err.splitlines())


def die_in_next_part():
    """Run in a worker: it is killed once it has written half of some output."""
    from kleenpy.cluster.folder import Draft

    def write(draft, view):
        draft.stream.write(view[: len(view) // 2])
        draft.stream.flush()
        os.kill(os.getpid(), signal.SIGKILL)

    Draft.write = write
    return os.getpid()


def claim_version(version):
    import kleenpy

    kleenpy.__version__ = version
