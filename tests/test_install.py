"""A wheel, installed outside the checkout, runs with no compiler, by its launcher or without."""

import json
import os
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

from kleenpy.native import cpu, image

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.xdist_group("install")  # so that one process builds the wheel


def build(folder, version):
    """For this CPU's level alone, whose kernels the other tests need too."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("KLEEN_BUILD_LEVELS", "own")
        return next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=[version]))


@pytest.fixture(scope="module")
def prefix(tmp_path_factory):
    """A new environment that holds the wheel, and borrows its dependencies from this one."""
    prefix = tmp_path_factory.mktemp("installed") / "my tools"
    venv.create(prefix, symlinks=True)
    wheel = build(tmp_path_factory.mktemp("dist"), "standard")
    pip = [sys.executable, "-m", "pip", "--python", prefix / "bin" / "python"]
    subprocess.run([*pip, "install", "--quiet", "--no-index", "--no-deps", "--no-compile", wheel], check=True)
    # Python reads no .pth files in a folder that a .pth file adds, so the checkout stays out of sight.
    (packages,) = prefix.glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(f"{Path(pytest.__file__).parents[1]}\n")
    return prefix


def complete(prefix, command, *args, input="", **variables):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    env |= {"KLEEN_CACHE_DIR": str(prefix / "cache")} | variables
    argv = [prefix / "bin" / command, *args]
    done = subprocess.run(argv, input=input, capture_output=True, text=True, cwd=prefix, env=env)
    assert done.returncode == 0, done.stderr
    return done


def run(prefix, command, *args, **options):
    return complete(prefix, command, *args, **options).stdout


def imports_of(prefix, command, *args, **options):
    """The output, and the packages that were imported: none, if Python did not start."""
    done = complete(prefix, command, *args, PYTHONPROFILEIMPORTTIME="1", **options)
    return done.stdout, {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}


@pytest.fixture(params=["launcher", "script"])
def command(request, prefix):
    """`kleen`, and what takes its place where no launcher can be built."""
    if request.param == "launcher":
        return prefix / "bin" / "kleen"
    return Path(shutil.copy(ROOT / "bin" / "kleen", prefix / "bin" / "fallback"))


@pytest.mark.parametrize(
    "args, expected",
    [
        ([r"s/\w\b/<&>/i"], "a<b> c\n"),
        (["sed", "y/a/x/;/b/p"], "xb c\nxb c\n"),
        (["-e", 'main := (~/a/ "x" | /./)*'], "xb c\n"),
        (["awk", "/b/ { print $2 }"], "c\n"),
        (["extract", "--to", "text", "%{WORD:first}"], "ab\n"),
        (["-g", "base64-encode"], "YWIgYwo="),
    ],
)
def test_a_first_run_needs_no_compiler_and_the_second_no_python(prefix, tmp_path, args, expected):
    options = {"input": "ab c\n", "KLEEN_CACHE_DIR": str(tmp_path / "empty")}
    out, imported = imports_of(prefix, "kleen", *args, **options)
    assert out == expected and "kleenpy" in imported and not imported & {"numba", "llvmlite", "z3"}
    assert imports_of(prefix, "kleen", *args, **options) == (expected, set())


def test_every_image_is_in_the_wheel(prefix):
    libraries = [name for name in image.names() if image.library_data(name, cpu.level())]
    found = list(prefix.glob("lib/*/site-packages/kleenpy/prebuilt/kernels.*"))
    assert len(found) == len(image.names()) + len(libraries)


def test_it_runs_with_no_cache_and_as_a_module(prefix):
    homeless = {"KLEEN_CACHE_DIR": "", "XDG_CACHE_HOME": "", "HOME": "/dev/null", "input": "a"}
    assert run(prefix, "kleen", "s/a/b/", **homeless) == "b"
    assert run(prefix, "python", "-m", "kleenpy", "s/a/b/", **homeless) == "b"


def test_another_build_of_the_package_has_other_plans(prefix):
    (identity,) = prefix.glob("lib/*/site-packages/kleenpy/prebuilt/identity")
    assert [bool(imports_of(prefix, "kleen", "p")[1]) for _ in range(2)] == [True, False]
    identity.write_text(identity.read_text()[::-1])
    assert [bool(imports_of(prefix, "kleen", "p")[1]) for _ in range(2)] == [True, False]


def test_the_installed_package_is_the_one_imported(prefix):
    found = run(prefix, "python", "-c", "import kleenpy; print(kleenpy.__file__)")
    assert Path(found.strip()).is_relative_to(prefix)


def test_a_bundled_program_runs(prefix):
    line = '192.0.2.1 - - [05/Mar/2024:09:14:02 +0000] "GET / HTTP/1.1" 304 -\n'
    assert json.loads(run(prefix, "kleen", "-g", "access-log-to-json", input=line)) == {
        "host": "192.0.2.1",
        "ident": "-",
        "user": "-",
        "time": "05/Mar/2024:09:14:02 +0000",
        "request": "GET / HTTP/1.1",
        "status": 304,
        "size": None,
    }


def test_every_bundled_program_is_listed(prefix):
    listed = {line.split()[0] for line in run(prefix, "kleen", "list").splitlines()}
    assert "access-log-to-json" in listed
    assert listed == {
        path.stem for path in ROOT.glob("grammars/[!.]*") if path.suffix not in (".md", ".grok")
    }


@pytest.mark.parametrize("name, program", [("sed", r"s/a\+/b/"), ("awk", '{ sub(/a+/, "b") } 1')])
def test_a_link_is_the_tool_that_it_is_named_after(prefix, command, tmp_path, name, program):
    (tmp_path / name).symlink_to(command)
    assert [run(prefix, tmp_path / name, program, input="aa+\n") for _ in range(2)] == ["b+\n"] * 2


def test_a_folder_as_standard_input_fails_only_if_it_is_read(command, tmp_path):
    (tmp_path / "f").write_text("a\n")
    folder = os.open(tmp_path, os.O_RDONLY)
    unread, read = (
        subprocess.run([command, "s/a/b/", path], stdin=folder, capture_output=True)
        for path in (tmp_path / "f", "-")
    )
    os.close(folder)
    assert (unread.returncode, unread.stdout, unread.stderr) == (0, b"b\n", b"")
    assert read.returncode == 2 and read.stderr.startswith(b"kleen: ") and b"is a folder" in read.stderr


def test_the_manual_is_installed(prefix):
    pages = {str(path.relative_to(prefix)) for path in prefix.glob("share/man/*/*")}
    assert pages >= {"share/man/man1/kleen.1", "share/man/man5/kleenex.5"}


def test_an_editable_install_has_the_launcher_and_copies_no_source(tmp_path):
    with zipfile.ZipFile(build(tmp_path, "editable")) as wheel:
        names = wheel.namelist()
        (script,) = (wheel.read(name) for name in names if name.endswith("/scripts/kleen"))
    assert script.startswith(b"\x7fELF") == (sys.platform == "linux")
    assert any(name.endswith(".pth") for name in names)
    assert not [name for name in names if name.startswith(("kleenpy/", "grammars/"))]
