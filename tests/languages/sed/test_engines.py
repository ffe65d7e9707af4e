"""Scripts on the virtual machine against the interpreter, on generated scripts and on long inputs."""

import itertools
import re
from random import Random

import pytest
from guard_pages import guard_pages
from sed_scripts import Generator

from kleenpy.base import limits
from kleenpy.base.errors import KleenError, LimitError
from kleenpy.base.settings import Settings, Spec
from kleenpy.files.streams import MemoryInput, MemoryOutput
from kleenpy.match.automaton import Automaton
from kleenpy.match.backtrack import layout
from kleenpy.native.table import pack, unpack, words
from kleenpy.pipeline import programs
from kleenpy.pipeline.stage_types import stage_type_of
from kleenpy.scan.runner import Runner
from kleenpy.scan.stage_type import DamagedTable
from kleenpy.vm.layout import REGEXES
from kleenpy.vm.sed.spaces import PROGRAM


def load(script, **options):
    return programs.load([Spec("-e", script, "script")], Settings(**options))


def run(pipeline, *texts):
    output = MemoryOutput()
    outcome = pipeline.run([MemoryInput(text, f"in{number}") for number, text in enumerate(texts)], output)
    return output.getvalue(), outcome.status, outcome.substitutions


def outcome_of(case, folder, **options):
    (folder / "text").write_bytes(case.files["text"])
    (folder / "out").write_bytes(b"")
    options |= {"quiet": "-n" in case.options, "null_data": "-z" in case.options}
    try:
        result = run(load(case.script, **options), *list(case.files.values())[:-1])
    except KleenError as error:
        result = error.message
    return result, (folder / "out").read_bytes()


@pytest.mark.parametrize("is_sed", [False, True])
def test_generated_scripts_within_guard_pages(is_sed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed in range(50):
        case = Generator(seed, is_sed).case()
        dialect = "kleen" if not is_sed else "extended" if "-E" in case.options else "basic"
        options = {"dialect": dialect, "bytes": not case.is_utf8}
        # The last `b` keeps even a lone `s` in the interpreter.
        expected = outcome_of(
            case._replace(script=case.script + "\nb"), tmp_path, engine="reference", **options
        )
        with guard_pages(at_start=seed % 4 == 0):
            found = outcome_of(case, tmp_path, threads=3, chunk_size=(1, 5, 16, 0)[seed % 4], **options)
        assert found == expected, case


def long_text(endings):
    random = Random(1)
    lines = [
        f"line {n} " + "x" * random.randrange(9) + " needle" * (random.random() < 0.02) for n in range(400)
    ]
    return "".join(line + random.choice(endings) for line in lines).encode() + b"needle"


@pytest.mark.parametrize("endings", [["\n"], ["\n", "\r\n"]])
@pytest.mark.parametrize(
    "script",
    [
        "/needle/d",
        "#n\n/needle/=",
        "/needle/,+2s/$/!/",
        "/needle/{N;s/\\n/,/}",
        "s/needle/a\\nb/p",
        "/needle/,/7/c gone",
        "/absent/,/needle/p;/needle/s/e/E/;/never/s/e/E/",
        "/absent/s/needle/x/;/absent/p;s/needle/x/",
    ],
)
def test_skipping_records(script, endings):
    text = long_text(endings)
    expected = run(load(script, engine="reference"), text, text)
    for chunk_size in 0, 700:
        pipeline = load(script, threads=3, chunk_size=chunk_size)
        assert run(pipeline, text, text) == expected
        assert "skipping" in dict(pipeline.stats())["path"]


@pytest.mark.parametrize(
    "script", ["/7/d", "$d", "=", "3~1000d", "5,$s/1/x/", "100,200000!d", "$!N;s/\\n/ /", "h;s/1/x/;G"]
)
def test_runs_ahead(script):
    text = b"".join(b"%d\n" % number for number in range(250_000))
    expected = run(load(script, threads=1), text)
    pipeline = load(script, threads=4, chunk_size=1 << 16)
    # Whether a thread gets ahead of another is up to the scheduler.
    for _ in range(20):
        assert run(pipeline, text) == expected
        if "ran ahead" in dict(pipeline.stats())["scan"]:
            return
    pytest.fail(dict(pipeline.stats())["scan"])


@pytest.mark.parametrize(
    "script", ["P;D", "s/^x*//;P;D", "s/^(.)(.)/\\2é\\1\\1/;P;D", "/^1/N;s/^\\d+$|^2/-/;P;D", "/^3/{x;g};P;D"]
)
def test_eating_a_long_pattern_space(script):
    text = b"".join(b"x" * (number % 4) + b"%d%s\n" % (number, b"." * 90) for number in range(17))
    script = ":a;1,12{N;ba};" + script
    with guard_pages():
        found = run(load(script), text)
    assert found == run(load(script, engine="reference"), text)


@pytest.mark.parametrize("size", [1, 2, 63, 64, 65])
def test_literals_at_every_offset(size):
    wanted = (b"ab" * size)[: size - 1] + b"c"
    lines = [b"a" * at + wanted * (at % 3) + wanted[:-1] * (at % 2) for at in range(140)]
    for regex in wanted, b"^" + wanted, wanted + b"$":
        expected = [re.sub(regex, rb"<\g<0>>", line) + b"\n" for line in lines if re.search(regex, line)]
        with guard_pages():
            found = run(
                load(f"/{regex.decode()}/s//<&>/gp", quiet=True, chunk_size=200), b"\n".join([*lines, b""])
            )
        assert found[0] == b"".join(expected)


def test_an_anchored_s_reads_only_the_head_of_a_long_space():
    pipeline, text = load(":a;$!{N;ba};s/^a+/b/;P;D"), b"aa.\n.a\n" * 5000
    assert run(pipeline, text)[0] == b"b.\n.a\n" * 5000
    script = pipeline.engine.runners[0].stages[0]
    machines = [Automaton((script.regexes + index).matcher) for index in range(script.regex_count)]
    # Reading the whole space each time would be 5,000 times the text.
    assert sum(each.walked for each in machines) < 50 * len(text)


@pytest.mark.parametrize(
    "script",
    [
        r"s/(.)\1/<\U&>/g", r"s/(a*)*b\1/[\1]/", r"s/\b(\w+)\W\1\>/\u\1/Ig", r"s/(a|ab)(b?)\2\1/[\1,\2]/2",
        r"/^(.*)\1$/d", r"s/(é?)\1/-/g", r"s/((a)|b)+\2/\l\2\L&/",
    ],
)  # fmt: skip
def test_back_references_on_every_short_text(script):
    pieces = [b"a", b"b", b" ", "é".encode(), "É".encode(), b"\xc3"]
    text = b"\n".join(b"".join(each) for size in range(4) for each in itertools.product(pieces, repeat=size))
    text += b"\naabaa abbab aab AAB\n"
    for is_bytes in False, True:
        options = {"dialect": "extended", "bytes": is_bytes}
        with guard_pages(at_start=is_bytes):
            found = run(load(script, **options), text)
        assert found == run(load(script, engine="reference", **options), text)


def test_remembered_choices_tame_nested_stars(monkeypatch):
    monkeypatch.setattr(limits, "BACKTRACK_STEPS", 2_000_000)
    with guard_pages():
        found = run(load(r"s/^(a*)*b\1c/[\1]/", dialect="extended"), b"a" * 60 + b"baaac.\n")[0]
    assert found == b"[aaa].\n"


@pytest.mark.parametrize("engine", ["native", "reference"])
def test_the_step_budget(engine, monkeypatch):
    monkeypatch.setattr(limits, "BACKTRACK_STEPS", 1000)
    monkeypatch.setattr(limits, "BACKTRACK_STEPS_PER_BYTE", 10)
    pipeline = load(r"/(.+)(.+)(.+)\3\2\1/d", dialect="extended", engine=engine)
    with pytest.raises(LimitError, match="back-references took more than the limit of 1,000 steps"):
        run(pipeline, b"abcdefghijklmnopqrstuvwxyz\n")
    assert run(pipeline, b"abccba\nab\n")[0] == b"ab\n"


def test_the_filter_spares_the_backtracker(monkeypatch):
    monkeypatch.setattr(limits, "BACKTRACK_STEPS", 0)
    monkeypatch.setattr(limits, "BACKTRACK_STEPS_PER_BYTE", 0)
    assert run(load(r"s/(a+)=\1/x/", dialect="extended"), b"aaa=b\n")[0] == b"aaa=b\n"


@pytest.mark.parametrize("section", ["HEADER", "NODES", "SETS"])
def test_a_damaged_backtracker_is_refused(section):
    settings = Settings(dialect="extended")
    outer = unpack(unpack(programs.compile_tables([Spec("-e", r"s/(a)\1/b/", "script")], settings))[2])
    script = unpack(outer[PROGRAM])
    header, table, replacement = unpack(unpack(script[REGEXES])[0])
    sections, index = unpack(table), getattr(layout, section)
    sections[index] = words([0] + [1 << 40] * (len(sections[index]) // 8 - 1))
    script[REGEXES] = pack([pack([header, pack(sections), replacement])])
    outer[PROGRAM] = pack(script)
    with pytest.raises(DamagedTable):
        Runner([stage_type_of("script", pack(outer), settings)], settings.max_buffer)
