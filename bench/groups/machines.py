"""The size of each codec's machines beside the papers', the time to compile them, and what minimizing saves.

A count is that of `kleen show --format json`. Of a program's steps the last is counted, since the papers'
decoders do not skip line ends.
"""

import json
from collections.abc import Iterator
from dataclasses import replace
from statistics import mean
from typing import Any

from bench import process
from bench.context import Context
from bench.groups.codecs import CODECS
from bench.process import Source
from bench.results import Figure, Row, Table, at_most

STAGES = ("st", "sft", "ksft")
# Transitions of the grouped SFT+ and the k-SFT, in "Data-Parallel String-Manipulating Programs".
PUBLISHED = {
    "utf16le-to-utf8": (6, 9),
    "utf8-to-utf16le": (10, 27),
    "base64-encode": (6, 14),
    "base64-decode": (6, 23),
}
COUNT_LINES = r"""program count(text) { return iter(c in text) [lines := 0;] {
  case (c == '\n'): lines := lines + 1;
  end case (true): yield(lines >> 24, lines >> 16 & 255, lines >> 8 & 255, lines & 255);
}; }"""
KEEP_DIGITS = "program digits(text) { return iter(c in text) { case (c >= '0' && c <= '9'): yield(c); }; }"
SAMPLE_BYTES = 1 << 20


def run(context: Context) -> Iterator[Table]:
    rows = [_sizes(context, name) for name in CODECS if context.wants(name)]
    yield Table("Machines: states and transitions at each stage", "sft transitions", rows)
    rows = list(_compile_times(context, [name for name in CODECS if context.wants(name)]))
    yield Table("Machines: compiling, with an empty program cache", "CPU time", rows)
    rows = [_minimized(context, *each) for each in _pipelines(context) if context.wants(each[0])]
    if len(shares := [row.score.value for row in rows if row.score]) > 1:
        rows.append(Row("mean", score=Figure(mean(shares), "%"), figures={"paper": Figure(25, "%")}))
    yield Table("Machines: states that minimization removes from fused pipelines", "removed", rows)


def _shown(context: Context, stage: str, *args: str) -> Any:
    command = context.kleen("show", *args, "--stage", stage, "--format", "json")
    return json.loads(process.output(command, Source()))


def _sizes(context: Context, name: str) -> Row:
    row = Row(name, at_most(6, "") if name == "base64-encode" else None)
    with row.attempt():
        for stage in STAGES:
            shown = _shown(context, stage, "-g", name)
            machine = shown.get("machines", [shown])[-1]
            row.figures[f"{stage} states"] = Figure(machine["states"])
            row.figures[f"{stage} transitions"] = Figure(machine["transitions"])
        row.score = row.figures.pop("sft transitions")
    for stage, count in zip(STAGES[1:], PUBLISHED.get(name, ()), strict=False):
        row.figures[f"paper's {stage}"] = Figure(count)
    return row


def _compile_times(context: Context, names: list[str]) -> Iterator[Row]:
    if not names:
        return
    # Another program goes first, to build the kernels that all BEK programs share.
    cold = context.cold_kleen("-e", KEEP_DIGITS)
    for name in names:
        row = Row(name, at_most(5, "s"))
        with row.attempt():
            if name == names[0]:
                process.run(cold, Source())
            row.score = Figure(process.run(replace(cold, argv=(cold.argv[0], "-g", name)), Source()).cpu, "s")
        yield row


def _pipelines(context: Context) -> Iterator[tuple[str, str, tuple[str, ...]]]:
    """Each one's name, the last stage that it reaches, and its programs."""
    yield "smileyfy, unsmileyfy", "sft", ("-g", "smileyfy", "-g", "unsmileyfy")
    yield "utf8-check, count lines", "st", ("-g", "utf8-check", "-e", COUNT_LINES)
    yield "url-encode, url-decode", "sft", ("-g", "url-encode", "-g", "url-decode")
    yield "keywords, keep digits", "sft", ("-e", '~/one/ "1" | ~/cat/ "dog"', "-e", KEEP_DIGITS)
    if context.wants("huffman, count lines") or context.wants("huffman, keep digits"):
        sample = context.inputs.path("logs", min(SAMPLE_BYTES, context.inputs.size))
        source = process.output(context.kleen("huffman", "--decoder", str(sample)), Source())
        decoder = str(context.file("huffman.bek", source))
        yield "huffman, count lines", "st", ("-f", decoder, "-e", COUNT_LINES)
        yield "huffman, keep digits", "sft", ("-f", decoder, "-e", KEEP_DIGITS)


def _minimized(context: Context, name: str, stage: str, programs: tuple[str, ...]) -> Row:
    row = Row(name)
    with row.attempt():
        before = _shown(context, stage, *programs, "--no-minimize")["states"]
        after = _shown(context, stage, *programs)["states"]
        row.figures = {"fused": Figure(before), "minimized": Figure(after)}
        row.score = Figure(100 * (1 - after / before), "%")
    if name == "huffman, count lines":
        row.figures["paper"] = Figure(72, "%")
    return row
