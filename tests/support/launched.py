"""A native `kleen` in a folder of its own, with its own cache, that tells whether each run started Python."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from kleenpy.base import cache
from kleenpy.launcher import build
from kleenpy.native import image

REFUSED = 99  # the status of a run that wanted Python, under NO_PYTHON
NO_PYTHON = {"NO_PYTHON": "1"}
_SCRIPT = """#!/bin/sh
[ -n "$NO_PYTHON" ] && exit {refused}
: >> {marker}
PYTHONPATH={root} exec {python} {script} "$@"
"""


class Result(NamedTuple):
    status: int
    out: bytes
    err: bytes


class Launcher:
    def __init__(self, folder):
        self.path, self.cache, self.marker = folder / "kleen", folder / "cache", folder / "started"
        self.path.write_bytes(build.for_this_system())
        root = Path(cache.PACKAGE).parent
        words = {
            "marker": self.marker,
            "root": root,
            "python": sys.executable,
            "script": root / "bin/kleen-python",
        }
        script = _SCRIPT.format(
            refused=REFUSED, **{key: shlex.quote(str(each)) for key, each in words.items()}
        )
        (folder / "kleen-python").write_text(script)
        for name in "kleen", "kleen-python":
            (folder / name).chmod(0o755)
        self.cache.mkdir(0o700)
        for name in image.names():
            loaded = image.load(name)
            shutil.copy(
                Path(cache.path(), cache.locate(image.KERNELS, loaded.key, loaded.data)[0]), self.cache
            )

    def environment(self, variables=None):
        return os.environ | {"KLEEN_CACHE_DIR": str(self.cache), "LC_ALL": "C.UTF-8"} | (variables or {})

    def start(self, *args, env=None, path=None, **options):
        self.marker.unlink(missing_ok=True)
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.PIPE} | options
        return subprocess.Popen([path or self.path, *args], env=self.environment(env), **options)

    def run(self, *args, input=b"", **options):
        with self.start(*args, **options) as process:
            out, err = process.communicate(input if process.stdin else None, timeout=120)
        return Result(process.returncode, out, err)

    @property
    def started_python(self):
        return self.marker.exists()

    def plans(self):
        return sorted(self.cache.glob("kleen.plan.*"))

    def forget_plans(self):
        for plan in self.plans():
            plan.unlink()

    def both_ways(self, *args, **options):
        """The result, which must be the same with no plan and with the one that this leaves."""
        self.forget_plans()
        cold = self.run(*args, **options)
        assert self.started_python and len(self.plans()) == 1, cold
        assert self.run(*args, **options) == cold
        return cold
