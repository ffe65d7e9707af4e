"""Runs gawk, as the oracle for `kleen awk`, and names the ways to run kleen beside it."""

import os
import re
import shutil
import subprocess
from functools import cache
from pathlib import Path

import pytest

ENGINES = {
    "reference": ["--engine", "reference"],
    "native": ["-j1"],
    "tiny chunks": ["-j3", "--chunk-size=7"],
    "threads": ["-j2", "--chunk-size=150"],
}


@cache
def gawk_path():
    """A gawk of 5.3 or later: `$KLEEN_GAWK`, one on PATH, or the one that `.ci/run` installs."""
    folders = [*os.get_exec_path(), Path(__file__).parents[2] / ".tools" / "bin"]
    found = (shutil.which("gawk", path=os.fspath(folder)) for folder in folders)
    for path in filter(None, [os.environ.get("KLEEN_GAWK"), *found]):
        banner = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        if (version := re.match(r"GNU Awk (\d+)\.(\d+)", banner)) and tuple(map(int, version.groups())) >= (
            5,
            3,
        ):
            return path
    return None


needs_gawk = pytest.mark.skipif(not gawk_path(), reason="gawk 5.3 or later is not installed; see .ci/run")


def gawk(*args, stdin=b""):
    """Its status and output. gawk's status for a syntax error is 1, where kleen's is 2."""
    # Since 5.4 the default matcher is another, which reads `*?` and a leading `+` otherwise than 5.3 does.
    environment = {**os.environ, "LC_ALL": "C.UTF-8", "GAWK_GNU_MATCHERS": "1"}
    done = subprocess.run([gawk_path(), *args], input=stdin, capture_output=True, env=environment, timeout=60)
    is_error = done.returncode == 1 and re.search(
        rb"\^ |error: |^Usage: |must have", done.stderr, re.MULTILINE
    )
    return 2 if is_error else done.returncode, done.stdout
