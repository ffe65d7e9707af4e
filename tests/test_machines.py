"""Machines with little memory, a CPU quota, another CPU, no executable memory, or no Unix."""

import os
import resource
import shutil
import subprocess
import sys
from unittest import mock

import pytest
from engines import run

from kleenpy.native import cpu, image
from kleenpy.scan import cores, engine

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these limits are Linux's")
TEXT = b"".join(b"%d\n" % number for number in range(100_000)) * 30
# prctl(PR_SET_MDWE, PR_MDWE_REFUSE_EXEC_GAIN), which is how systemd does it.
DENY_WRITE_EXECUTE = "import ctypes; ctypes.CDLL(None).prctl(65, 1, 0, 0, 0) and sys.exit(77)"


def kleen_after(setup, *args, input=b"a\n", kilobytes=0, **variables):
    def limit():
        if kilobytes:
            resource.setrlimit(resource.RLIMIT_AS, (kilobytes << 10,) * 2)

    code = f"import os, sys\n{setup}\nimport kleenpy.__main__"
    command, env = [sys.executable, "-c", code, *args], os.environ | variables
    done = subprocess.run(command, input=input, capture_output=True, env=env, preexec_fn=limit, timeout=200)
    if done.returncode == 77:
        pytest.skip("this kernel lacks PR_SET_MDWE")
    return done.returncode, done.stdout, done.stderr.decode()


@pytest.mark.parametrize("kilobytes", [50_000, 100_000, 200_000, 400_000])
@pytest.mark.parametrize("is_file", [False, True])
def test_a_memory_limit_costs_only_threads(tmp_path, kilobytes, is_file):
    image.load("scan"), image.load("sst")
    (tmp_path / "in").write_bytes(TEXT)
    path, text = (tmp_path / "in", b"") if is_file else ("-", TEXT)
    status, out, err = kleen_after("", "-j16", "s/1/x/g", path, input=text, kilobytes=kilobytes)
    assert (status, err, out == TEXT.replace(b"1", b"x")) == (0, "", True)


def test_too_little_memory_to_build_is_said_with_the_cure(tmp_path):
    status, out, err = kleen_after("", "s/a/b/", kilobytes=200_000, KLEEN_CACHE_DIR=str(tmp_path / "new"))
    assert (status, out) == (2, b"") and "out of memory" in err and "once without the limit" in err


def test_too_little_memory_for_a_message_gives_no_traceback(kleen, monkeypatch):
    monkeypatch.setattr("kleenpy.cli.messages.report", mock.Mock(side_effect=MemoryError))
    assert tuple(kleen("s/a/")) == (2, b"", "kleen: out of memory\n")


@pytest.mark.parametrize(
    "groups, mount, files, expected",
    [
        ("0::/", "/ {} rw - cgroup2 none rw", {"cpu.max": "150000 100000"}, 2),
        ("0::/a", "/ {} rw - cgroup2 none rw", {"a/cpu.max": "max 100000"}, 8),
        ("0::/a/b", "/ {} rw shared:4 - cgroup2 none rw", {"a/cpu.max": "3 1", "a/b/cpu.max": "5 1"}, 3),
        ("0::/../a", "/ {} rw - cgroup2 none rw", {"a/cpu.max": "1 1"}, 8),
        (
            "3:cpuset:/other\n2:cpu,cpuacct:/pod/a:b\n0::/",
            "/pod {} rw - cgroup cgroup rw,cpu,cpuacct",
            {
                "cpu.cfs_quota_us": "50000",
                "cpu.cfs_period_us": "100000",
                "a:b/cpu.cfs_quota_us": "-1",
                "a:b/cpu.cfs_period_us": "100000",
            },
            1,
        ),
    ],
)
def test_the_default_threads_keep_to_a_quota(kleen, tmp_path, monkeypatch, groups, mount, files, expected):
    top = tmp_path / "control groups"
    for name, text in files.items():
        (top / name).parent.mkdir(parents=True, exist_ok=True)
        (top / name).write_text(text + "\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text("30 20 0:9 " + mount.format(str(top).replace(" ", r"\040")) + "\n")
    monkeypatch.setattr(cores, "PROCESS", str(tmp_path))
    monkeypatch.setattr(engine, "visible_cores", lambda: 8)
    used = []
    monkeypatch.setattr(engine.NativeEngine, "stats", lambda self: used.append(self.threads_used) or [])
    for options in [], ["-j5"]:
        assert (
            kleen(*options, "--stats", "--chunk-size=1K", "s/a/b/", stdin=b"a\n" * 5000).out == b"b\n" * 5000
        )
    assert used == [expected, 5]


def test_kernels_run_where_written_memory_may_not(tmp_path):
    assert run(f"s/a/b/w {tmp_path}/copy", b"a\n") == b"b\n"
    assert kleen_after(DENY_WRITE_EXECUTE, f"s/a/c/w {tmp_path}/copy") == (0, b"c\n", "")
    assert (tmp_path / "copy").read_bytes() == b"c\n"


def test_kernels_and_generated_code_are_built_there_too():
    image.load("scan"), image.load("sst")
    miss = "from kleenpy.base import cache; fetch = cache.fetch\n" + (
        "cache.fetch = lambda kind, key, build: build() if kind == 'steps' else fetch(kind, key, build)"
    )
    numba = "from kleenpy.native import toolchain; toolchain.load_numba()"
    setup = "\n".join([DENY_WRITE_EXECUTE, miss, numba])
    assert kleen_after(setup, "-g", "hex-encode", input=b"12") == (0, b"3132", "")


@pytest.mark.parametrize(
    "setup",
    [
        "del os.memfd_create",
        "from kleenpy.native import image; image.image_data = lambda *_: b'object\\n\\n\\nx'",
    ],
)
def test_code_that_cannot_be_run_is_refused_plainly(setup):
    status, out, err = kleen_after(f"{DENY_WRITE_EXECUTE}\n{setup}", "s/a/b/")
    assert (status, out) == (2, b"") and "refuses to run generated code" in err


@pytest.mark.skipif(
    os.uname().machine != "x86_64" or not shutil.which("qemu-x86_64"), reason="needs qemu-user on x86-64"
)
@pytest.mark.parametrize(
    "model, level",
    [
        ("Nehalem", "portable"),
        ("Haswell", "avx2"),
        ("Haswell,-xsave", "portable"),
        ("Haswell,-bmi2", "portable"),
    ],
)
def test_code_is_cached_under_what_the_cpu_itself_reports(model, level):
    code = "from kleenpy.native import image; print(image.key_of(*image.variant()).split()[2].decode())"
    command = ["qemu-x86_64", "-cpu", model, sys.executable, "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"KLEEN_CPU": "avx512"})
    assert done.stdout == level + "\n"


def test_the_level_is_the_one_that_llvm_finds(monkeypatch):
    import llvmlite.binding as llvm

    monkeypatch.delenv("KLEEN_CPU", raising=False)
    has = llvm.get_host_cpu_features()
    assert cpu.level() == cpu.LEVELS[sum(has.get(name, 0) for name in ("avx2", "avx512bw", "avx512vbmi2"))]


def test_windows_is_told_what_it_needs():
    windows = "import _signal; sys.platform = 'win32'; del _signal.SIGPIPE, os.register_at_fork, os.uname"
    status, _, err = kleen_after(windows, "s/a/b/")
    assert status == 2 and err.startswith("kleen: ") and "WSL" in err and err.count("\n") == 1
    assert "WSL" in kleen_after(windows + "; from kleenpy import compile")[2]
