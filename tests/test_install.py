"""A wheel, installed outside the checkout, runs with its bundled programs; an editable one copies nothing."""

import json
import os
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parent.parent


def build(folder, version):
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


def run(prefix, command, *args, input=""):
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    argv = [prefix / "bin" / command, *args]
    done = subprocess.run(argv, input=input, capture_output=True, text=True, cwd=prefix, env=env)
    assert done.returncode == 0, done.stderr
    return done.stdout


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
    assert listed == {path.stem for path in ROOT.glob("grammars/[!.]*") if path.suffix != ".md"}


def test_a_link_named_sed_is_sed(prefix, tmp_path):
    (tmp_path / "sed").symlink_to(prefix / "bin" / "kleen")
    assert run(prefix, tmp_path / "sed", r"s/a\+/b/", input="aa+\n") == "b+\n"


def test_a_folder_as_standard_input_fails_only_if_it_is_read(prefix, tmp_path):
    (tmp_path / "f").write_text("a\n")
    folder = os.open(tmp_path, os.O_RDONLY)
    unread, read = (
        subprocess.run([prefix / "bin" / "kleen", "s/a/b/", path], stdin=folder, capture_output=True)
        for path in (tmp_path / "f", "-")
    )
    os.close(folder)
    assert (unread.returncode, unread.stdout, unread.stderr) == (0, b"b\n", b"")
    assert read.returncode == 2 and read.stderr.startswith(b"kleen: ") and b"is a folder" in read.stderr


def test_the_manual_is_installed(prefix):
    pages = {str(path.relative_to(prefix)) for path in prefix.glob("share/man/*/*")}
    assert pages >= {"share/man/man1/kleen.1", "share/man/man5/kleenex.5"}


def test_an_editable_install_copies_no_source(tmp_path):
    with zipfile.ZipFile(build(tmp_path, "editable")) as wheel:
        names = wheel.namelist()
    assert any(name.endswith(".pth") for name in names)
    assert not [name for name in names if name.startswith(("kleenpy/", "grammars/"))]
