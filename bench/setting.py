"""Describes the machine, the tools and the input of a run, without which its figures mean little."""

import os
import platform
import re
from contextlib import suppress
from pathlib import Path

from bench import process
from bench.context import BASELINE, Context
from bench.process import Command, Failed, Source
from bench.report import show
from bench.results import Figure

PEERS = ("rg", "sd", "perl", "sed", "mawk", "gawk", "mlr", "base64")


def describe(context: Context) -> dict[str, str]:
    logs = "real" if context.inputs.logs else "generated"
    programs = {"kleen": str(context.executable), "python": context.python}
    if context.baseline:
        programs[BASELINE] = str(context.baseline)
    if context.with_peers:
        programs |= {name: name for name in PEERS}
    return {
        "machine": f"{_processor()}, {len(os.sched_getaffinity(0))} cores, {platform.system()}",
        "input": f"{show(Figure(context.inputs.size, 'B'))} of {logs} logs",
        "tools": ", ".join(f"{name} {_version(program)}" for name, program in programs.items()),
    }


def _processor() -> str:
    with suppress(OSError):
        if model := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            return model[1]
    return platform.machine()


def _version(program: str) -> str:
    option = "-Wversion" if program == "mawk" else "--version"
    with suppress(Failed):
        if version := re.search(
            rb"\d+(\.\d+)+", process.output(Command(program, (program, option)), Source())
        ):
            return version[0].decode()
    return "(not found)"
