"""Times kleen beside other tools. The status is 1 if its output was wrong; a missed target is only shown."""

import argparse
import re
import shutil
import sys
import tempfile
from pathlib import Path

from bench import chart, groups, report, setting
from bench.context import Context
from bench.inputs import Inputs, read_logs
from bench.results import Table

DATA = Path(__file__).parent / "data"
UNITS = {"": 1, "K": 10**3, "M": 10**6, "G": 10**9}


def main(argv: list[str] | None = None) -> int:
    options = _options(argv)
    results: dict[str, list[Table]] = {}
    # Not under DATA: kleen -R would skip a tree that git ignores.
    with tempfile.TemporaryDirectory(prefix="kleen-bench-") as scratch:
        inputs = Inputs(options.data, options.size, options.logs)
        context = Context(
            options.kleen, inputs, Path(scratch), options.only, not options.no_peers, options.baseline
        )
        described = setting.describe(context)
        print(*(f"{key}: {value}" for key, value in described.items()), "", sep="\n", flush=True)
        context.build_kernels()
        for name in options.groups or groups.names():
            for table in groups.load(name)(context):
                if table.rows:
                    results.setdefault(name, []).append(table)
                    print(report.text(table), flush=True)
                    _save(options.output or options.data, described, results)
    if not results:
        print(f"bench: no workload has {options.only!r} in its name", file=sys.stderr)
        return 2
    rows = [row for tables in results.values() for table in tables for row in table.rows]
    verdicts = [row.verdict for row in rows if row.verdict]
    print(", ".join(f"{verdicts.count(verdict)} {verdict.lower()}" for verdict in dict.fromkeys(verdicts)))
    print(f"Saved as {(options.output or options.data) / 'results'}.*")
    return int(any(row.wrong for row in rows))


def _save(folder: Path, described: dict[str, str], results: report.Groups) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "results.md").write_text(report.markdown(described, results), encoding="utf-8")
    (folder / "results.json").write_text(report.as_json(described, results), encoding="utf-8")
    tables = [table for tables in results.values() for table in tables]
    if drawing := chart.svg(tables, f"{described['input']}; {described['machine']}"):
        (folder / "results.svg").write_text(drawing, encoding="utf-8")
    else:
        (folder / "results.svg").unlink(missing_ok=True)


def _options(argv: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add("groups", nargs="*", metavar="GROUP", help=f"{', '.join(groups.names())} (default: all)")
    add("--size", type=_size, default="200M", help="bytes of input, with K, M or G (default: %(default)s)")
    add("--logs", type=_logs, metavar="FILE", help="repeat this file, or this folder's *.log, as the logs")
    installed = str(Path(sys.executable).with_name("kleen"))
    add("--kleen", type=_command, default=installed, metavar="PATH", help="default: this environment's")
    add("--baseline", type=_command, metavar="PATH", help="also time this other kleen, such as a release")
    add("--only", default="", metavar="NAME", help="only the workloads with this in their name")
    add("--no-peers", action="store_true", help="time kleen alone")
    add("--data", type=Path, default=DATA, metavar="DIR", help="where inputs are kept (default: bench/data)")
    add("--output", type=Path, metavar="DIR", help="where results.md, .json and .svg go (default: --data)")
    options = parser.parse_intermixed_args(argv)
    for name in options.groups:
        if name not in groups.names():
            parser.error(f"there is no group {name!r}; choose from {', '.join(groups.names())}")
    return options


def _size(text: str) -> int:
    match = re.fullmatch(r"([1-9][0-9]*)([KMG]?)B?", text.upper())
    if not match:
        raise argparse.ArgumentTypeError(f"{text!r} is not a size like 200M")
    return int(match[1]) * UNITS[match[2]]


def _logs(text: str) -> Path:
    try:
        if not read_logs(Path(text)):
            raise argparse.ArgumentTypeError(f"{text} has no log lines")
    except OSError as error:
        raise argparse.ArgumentTypeError(f"cannot read {text}: {error.strerror}") from None
    return Path(text)


def _command(text: str) -> Path:
    path = shutil.which(text)
    if path is None:
        raise argparse.ArgumentTypeError(f"{text} is not a command")
    return Path(path).absolute()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
