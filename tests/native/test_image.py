"""Building, linking and loading kernels, and starting without them."""

import os
import pty
import subprocess
import sys

import pytest
from engines import cpu, run

from kleenpy.native import image
from kleenpy.native.build import link

HEAVY = {"numba", "llvmlite", "numpy", "lark", "z3", "click", "regex", "dataclasses"}
SLOW = {"typing", "re", "enum", "threading", "pathlib", "hashlib", "kleenpy.pipeline.compiler"}


def imported_by(*args):
    command = [sys.executable, "-X", "importtime", "-m", "kleenpy", *args]
    done = subprocess.run(command, input=b"a\n", capture_output=True, check=True)
    names = [line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()]
    return set(names[names.index("kleenpy") :])


@pytest.mark.parametrize("template", [r"s/\b\w+{}/x/i", "/{}/d;y/a/b/"])
def test_a_spec_imports_little_when_new_and_less_when_repeated(template):
    run(template.format("warm"), b"")
    spec = template.format(os.urandom(8).hex())
    new, repeated = imported_by(spec), imported_by(spec)
    assert new & (HEAVY | SLOW) == {"kleenpy.pipeline.compiler"}
    assert not repeated & (HEAVY | SLOW)


@pytest.mark.skipif(sys.platform != "linux", reason="no flat linker here")
def test_the_image_is_flat_and_never_both_writable_and_executable():
    core = image.load("scan")
    assert core.form == image.FLAT
    with open("/proc/self/maps") as maps:
        ranges = [(line.split()[0].split("-"), line.split()[1]) for line in maps]
    (mode,) = [mode for (low, high), mode in ranges if int(low, 16) <= core.addresses["pump"] < int(high, 16)]
    assert mode == "r-xp"


def test_other_objects_are_left_to_llvm():
    with pytest.raises(link.CannotLink):
        link.link(b"\xcf\xfa\xed\xfe" + bytes(100))
    with cpu("portable", "llvm"):
        assert image.load("scan").form == image.OBJECT
        assert run("s/é|b/x/g", "aéb".encode()) == b"axx"


def test_the_first_run_says_on_a_terminal_that_it_builds_and_needs_no_cache():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "KLEEN_CACHE_DIR": os.path.join(os.devnull, "cache")}
    command = [sys.executable, "-m", "kleenpy", "s/a/b/"]
    done = subprocess.run(command, input=b"a", stdout=subprocess.PIPE, stderr=theirs, env=environment)
    assert (done.returncode, done.stdout) == (0, b"b")
    assert b"building its kernels" in os.read(ours, 1000)
    os.close(ours)
    os.close(theirs)
