"""`--map` replaces the leftmost key, and the longest there, on every path through the engine."""

import gzip
import random
import re

import pytest
from engines import PATHS, output_of
from guard_pages import guard_pages
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.base import limits
from kleenpy.base.errors import FileError, LimitError
from kleenpy.base.settings import Settings
from kleenpy.files.streams import ChunkInput, MemoryOutput
from kleenpy.match.dictionary import layout
from kleenpy.match.dictionary.compile import dictionary_table
from kleenpy.native.table import pack, unpack
from kleenpy.pipeline import mapping, programs
from kleenpy.pipeline.mapping import mapping_spec
from kleenpy.pipeline.stage_types import stage_type_of
from kleenpy.scan.runner import Runner
from kleenpy.scan.stage_type import DamagedTable

WAYS = [
    "eager",
    "reference",
    "guard pages",
    *(name for name, (_, options, _) in PATHS.items() if "chunk_size" in options),
]
keys = st.lists(st.sampled_from([*"aab é€\n\t\\", "aaaa"]), min_size=1, max_size=5).map("".join)


def load(table, **options):
    options = Settings(**options)
    if options.engine == "reference":
        return programs.load([mapping_spec(table)], options)
    return programs.open_tables(programs.compile_tables([mapping_spec(table)], options), options)


def expected(table, data, words=False):
    choice = "|".join(map(re.escape, sorted(table, key=len, reverse=True))) or "(?!)"
    regex = re.compile(rf"(?<!\w)(?:{choice})(?!\w)" if words else choice)
    text = regex.sub(lambda match: table[match[0]], data.decode("utf-8", "surrogateescape"))
    return text.encode("utf-8", "surrogateescape")


def check(table, data, words, ways=WAYS):
    wanted = expected(table, data, words)
    for way in ways:
        force, options, piece = PATHS[way]
        with force():
            pipeline = load(table, words=words, **options)
            assert output_of(pipeline, data, piece) == wanted, way
            del pipeline


@settings(max_examples=40)
@given(st.dictionaries(keys, keys | st.just(""), max_size=6), st.booleans(), st.data())
def test_small_tables(table, words, data):
    pieces = st.sampled_from([*map(str.encode, table), b"a", b" ", "é".encode(), b"\xc3", b"\xa9"])
    check(table, b"".join(data.draw(st.lists(pieces, max_size=14))), words)


@pytest.mark.parametrize("words", [False, True])
@pytest.mark.parametrize(
    "alphabet, least, most",
    [("ab", 1, 30), ("abcdefgh_", 3, 12), ("ab一丁七万", 2, 4), ("xy", 9, 90), ("aZ9_.é", 2, 11)],
)
def test_many_keys(alphabet, least, most, words):
    choose = random.Random(most)

    def word():
        return "".join(choose.choices(alphabet, k=choose.randint(least, most)))

    table = {word(): f"<{number}>" for number in range(400)}
    known = list(table)
    text = "".join(choose.choice([word(), choose.choice(known), " ", " ", "\n"]) for _ in range(1200))
    check(table, text.encode(), words, ["eager", "threads"])
    with guard_pages():
        assert output_of(load(table, words=words), text.encode(), 997) == expected(
            table, text.encode(), words
        )


def test_every_byte_can_be_a_key():
    table = {bytes([byte]) * (1 + byte % 2): b"%d," % byte for byte in range(256)}
    assert output_of(load(table, bytes=True), b"".join(table)) == b"".join(table.values())


def test_only_what_may_begin_a_key_is_held():
    output, seen = MemoryOutput(), []

    def chunks():
        for chunk in b"a cat", b"a", b"l.\n":
            yield chunk
            seen.append(output.getvalue())

    load({"cat": "dog", "catalog": "index"}).run([ChunkInput(chunks())], output)
    assert seen == [b"a ", b"a ", b"a dogal.\n"]


@pytest.mark.parametrize(
    "name, table",
    [
        ("m.tsv", b'a\\tb\t"1,2"\n\nC:\\x\t\\\\\\n\nc\t\nc\t'),
        ("m.tsv", '\ufeffa\\tb\t"1,2"\r\nC:\\x\t\\\\\\n\r\nc\t\r\n\r\n'.encode("utf-16-le")),
        ("m.tsv", b'a\\tb\t"1,2"\r  \rC:\\x\t\\\\\\n\rc\t\r '),
        ("m.CSV", b'\xef\xbb\xbfa\tb,"""1,2"""\r\n"C:\\x","\\\r\n"\r\nc,""'),
    ],
)
def test_tables_as_they_are_saved(kleen, tmp_path, name, table):
    (tmp_path / name).write_bytes(table)
    assert kleen("--map", name, stdin=b"a\tb c C:\\x.") == (0, b'"1,2"  \\\n.', "")


@pytest.mark.parametrize("engine", ["native", "reference"])
@pytest.mark.parametrize(
    "name, table, message",
    [
        ("m.tsv", b"a\tb\n\nc\n", "m.tsv:3: expected two fields, a key and a value, with a tab"),
        ("m.tsv", b"a\tb\t\n", "but this line has more"),
        ("m.tsv", b"a\tb\r\n\tb\r\n", "m.tsv:2: the key is empty"),
        ("m.tsv", b"z\t1\na\t1\nz\t1\nz\t2\na\t2\n", "m.tsv:4: this key has two values: line 1"),
        ("m.tsv", b"a\tb\ncaf\xe9\tb\n", "m.tsv:2: this line is not UTF-8"),
        ("m.csv", b'"a\nb",c\nd,"e\nf\n', "m.csv:3: this quoted field is never closed"),
        ("m.csv", b'"a"b,c\n', "m.csv:1: text follows a field's closing quote"),
        ("m.csv", b"a;b\n", "m.csv:1: expected two fields, a key and a value, with a comma between them"),
    ],
)  # fmt: skip
def test_a_bad_table_gives_its_line(kleen, tmp_path, name, table, message, engine):
    (tmp_path / name).write_bytes(table)
    status, out, err = kleen("--map", name, "--engine", engine, stdin=b"a")
    assert (status, out) == (2, b"") and message in err


@pytest.mark.parametrize("limit, message", [("MAP_KEYS", "<table>:3: .* 2 keys"), ("MAP_BYTES", "2 bytes")])
def test_the_limits(monkeypatch, limit, message):
    monkeypatch.setattr(limits, limit, 2)
    with pytest.raises(LimitError, match=message):
        load({"a": "", "b": "", "c": ""})


def test_a_large_file_is_read_again_only_to_be_compiled(tmp_path, monkeypatch):
    monkeypatch.setattr(mapping, "_MOST_KEPT", 0)
    (path := tmp_path / "m.tsv").write_bytes(b"a\tb\n")
    spec = mapping.read_map(str(path))
    assert (spec.table, spec.read_table()) == (b"", b"a\tb\n")
    path.write_bytes(b"a\tc\n")
    with pytest.raises(FileError, match="changed while it was being read"):
        spec.read_table()


def test_long_values_leave_in_steps():
    table = {"a": "x" * 100_000}
    assert output_of(load(table), b"a." * 200) == (b"x" * 100_000 + b".") * 200


def test_among_other_programs_and_options(kleen, tmp_path):
    (tmp_path / "m.tsv").write_bytes("cat\tdog\né\te\n".encode())
    (tmp_path / "a").write_bytes(b"a ca")
    (tmp_path / "b").write_bytes("\ufefft cats é\r\n".encode("utf-16-le"))
    assert kleen("-e", "s/b/c/", "--map", "m.tsv", "-e", "s/dog/&!/", stdin=b"bat\n").out == b"dog!\n"
    assert kleen("--map", "m.tsv", "a", "b").out == b"a ca\nt dogs e\r\n"
    assert kleen("-w", "--map", "m.tsv", "-i", "b").status == 0
    assert (tmp_path / "b").read_bytes() == "\ufefft cats e\r\n".encode("utf-16-le")
    assert kleen("--map", "m.tsv", "--fail-none", "a").status == 1
    assert "not UTF-8" in kleen("--map", "m.tsv", stdin=b"caf\xe9 noir\n").err
    (tmp_path / "q.tsv").write_bytes(b'"cat"\t"dog"\n')
    assert "quotes in q.tsv are part of its keys" in kleen("--map", "q.tsv", stdin=b"cat").err
    assert kleen("--map", "q.tsv", stdin=b'"cat"') == (0, b'"dog"', "")
    assert "-w needs --map" in kleen("-w", "s/a/b/").err
    (tmp_path / "m.tsv").write_bytes(b"cat\tcow\n")
    assert kleen("--map", "m.tsv", stdin=b"cat").out == b"cow"


@pytest.mark.parametrize("section", ["HEADER", "NODES", "EDGES", "TEXTS", "HASHES"])
def test_a_damaged_dictionary_is_refused(section):
    sections, index = unpack(dictionary_table({b"ab": b"c", b"ad": b"e"}, False)), getattr(layout, section)
    sections[index] = (
        b"\x7f" * len(sections[index]) if section in ("HEADER", "NODES") else sections[index][:8]
    )
    with pytest.raises(DamagedTable):
        Runner([stage_type_of("mapper", pack(sections), Settings())], limits.MAX_BUFFER)


def test_a_table_may_be_compressed(kleen, tmp_path):
    (tmp_path / "table.csv.gz").write_bytes(gzip.compress(b"cat,dog\n"))
    assert kleen("--map", str(tmp_path / "table.csv.gz"), stdin=b"a cat\n") == (0, b"a dog\n", "")
