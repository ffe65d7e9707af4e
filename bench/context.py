"""What every group is given: the options, the inputs, a scratch folder and the command under test."""

import os
import shutil
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from bench import process, wheel
from bench.inputs import Inputs
from bench.process import Command, Failed, Source

# They take their originals' options, so there is no -j; by default there is a thread for each usable core.
STAND_INS = ("sed", "awk")
BASELINE = "baseline"
_ANY_BEK = "program copy(t) { return iter(c in t) { case (true): yield(c); }; }"


@dataclass
class Context:
    executable: Path
    inputs: Inputs
    scratch: Path
    only: str = ""
    with_peers: bool = True
    baseline: Path | None = None  # another installed kleen, such as the last release

    def build_kernels(self) -> None:
        """Lets a first run take its time, before any run that is measured or has a time limit."""
        for command in self.kleen("-e"), *self.baselines("-e"):
            self._warm(command)

    def wants(self, workload: str) -> bool:
        return self.only in workload

    def kleen(self, *args: str, threads: int | None = None) -> Command:
        argv = (str(self.executable), *args)
        if threads is None:
            return Command("kleen", argv)
        if args[0] in STAND_INS:
            cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[:threads]))
            return Command(f"-j {threads}", ("taskset", "--cpu-list", cores, *argv))
        at = 2 if args[0] == "extract" else 1  # a command's options follow its name
        return Command(f"-j {threads}", (*argv[:at], "-j", str(threads), *argv[at:]))

    def baselines(self, *args: str) -> tuple[Command, ...]:
        """The other kleen on these arguments, if there is one."""
        return (Command(BASELINE, (str(self.baseline), *args)),) if self.baseline else ()

    def cold_kleen(self, *args: str) -> Command:
        """kleen with a cache of its own, which holds the kernels but not this program."""
        cache = Path(tempfile.mkdtemp(dir=self.scratch), "cache")
        shutil.copytree(self._kernel_cache, cache)
        return _with_cache(self.kleen(*args), cache)

    @cached_property
    def installed(self) -> "Context":
        """The same, with this checkout's kleen installed from a wheel. Any other kleen is taken as it is."""
        if self.executable != wheel.OWN_KLEEN:
            return self
        return replace(self, executable=wheel.install(Path(tempfile.mkdtemp(dir=self.scratch))))

    @property
    def python(self) -> str:
        """The interpreter of the environment that kleen is installed in."""
        beside = self.executable.with_name("python")
        return str(beside) if beside.exists() else sys.executable

    def file(self, name: str, content: bytes) -> Path:
        path = self.scratch / name
        path.write_bytes(content)
        return path

    @cached_property
    def _kernel_cache(self) -> Path:
        cache = Path(tempfile.mkdtemp(dir=self.scratch))
        self._warm(_with_cache(self.kleen("-e"), cache))
        return cache

    def _warm(self, command: Command) -> None:
        line = Source(self.file("warm-up", b"a\n"))
        for spec in ("s/a/b/", 'main := (~/a/ "b" | /./)*', _ANY_BEK):
            with suppress(Failed):  # a workload that fails in the same way will say so
                process.run(replace(command, argv=(*command.argv, spec), timeout=600), line)


def _with_cache(command: Command, cache: Path) -> Command:
    return replace(command, env={"KLEEN_CACHE_DIR": str(cache)})
