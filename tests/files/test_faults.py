"""`-i` against real failures.

Where the machine forbids mounts, a limit on file size stands in for the full disk, and a rename that
fails for the bind mount, so the same checks run everywhere.
"""

import functools
import shlex
import subprocess
import sys

import pytest

CAPACITY = 1 << 18
NAMESPACE = ["unshare", "--map-root-user", "--mount"]
KLEEN = """
import errno, os, resource, sys
from kleenpy.cli import front
{}
front.main()
"""
SIZE_LIMIT = "resource.setrlimit(resource.RLIMIT_FSIZE, ({0}, {0}))"
BUSY = """
def replace(source, target, real=os.replace):
    if target.endswith("/f"):
        {}
        raise OSError(errno.EBUSY, os.strerror(errno.EBUSY))
    real(source, target)
os.replace = replace
"""
SMALL_DISK = f"mount -t tmpfs -o size={CAPACITY} none disk"
SCRIPT = "s/cat/a longer dog/"
OLD, NEW = b"cat\n" * (CAPACITY // 8), b"a longer dog\n" * (CAPACITY // 8)


@functools.cache
def can_mount():
    probe = [*NAMESPACE, "sh", "-c", "mount -t tmpfs none /tmp && mount --bind /tmp /tmp"]
    return subprocess.run(shlex.join(probe), shell=True, capture_output=True).returncode == 0


@pytest.fixture(params=["mounts", "stand-ins"])
def run(request, kleen, tmp_path):
    """Runs kleen in `work`, and returns what that then holds. It starts with the file `f`."""
    for command in ([], ["sed"]):
        kleen(*command, SCRIPT)  # The cache is filled while there is room.
    (tmp_path / "old").write_bytes(OLD)

    def run(args, mounts, stand_in):
        is_real = request.param == "mounts" and can_mount()
        command = shlex.join([sys.executable, "-c", KLEEN.format("" if is_real else stand_in), *args])
        script = f"""set -e; mkdir disk work; cp old work/f; {mounts if is_real else ":"}
            status=0; (cd work; {command}) || status=$?; cp -R work seen; exit $status"""
        done = subprocess.run([*NAMESPACE * is_real, "sh", "-c", script], capture_output=True, text=True)
        return done.returncode, done.stderr, {p.name: p.read_bytes() for p in (tmp_path / "seen").iterdir()}

    return run


@pytest.mark.parametrize("command, failure", [([], 2), (["sed"], 4)])
def test_a_full_disk_leaves_the_original_and_nothing_else(run, command, failure):
    mounts = f"{SMALL_DISK}; cp old disk/f; mount --bind disk work"
    status, err, files = run([*command, "-i.bak", SCRIPT, "f"], mounts, SIZE_LIMIT.format(CAPACITY))
    assert (status, files) == (failure, {"f": OLD})
    assert "f: cannot write: No space left" in err or "f: cannot write: File too large" in err


@pytest.mark.parametrize("command", [[], ["sed"]])
def test_a_bind_mount_is_rewritten(run, command):
    mounts = "cp old disk/f; mount --bind disk/f work/f"
    assert run([*command, "-i~", SCRIPT, "f"], mounts, BUSY.format("")) == (0, "", {"f": NEW, "f~": OLD})


def test_a_bind_mount_on_a_full_disk_stays_whole_and_the_copy_is_named(run):
    mounts = f"{SMALL_DISK}; cp old disk/f; mount --bind disk/f work/f"
    status, err, files = run(["-i", SCRIPT, "f"], mounts, BUSY.format(SIZE_LIMIT.format(CAPACITY)))
    assert (status, files.pop("f")) == (2, OLD)
    ((kept, text),) = files.items()
    assert kept in err and text == NEW
