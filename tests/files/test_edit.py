"""`-i`, and the faults that it must survive."""

import errno
import os
import signal
import stat
import subprocess
import sys
from pathlib import Path

import pytest

FAKE_KLEEN = [sys.executable, str(Path(__file__).parents[1] / "support" / "fake_pipeline.py")]
OLD, NEW = b"one\ncat\nend\n", b"one\ndog\nend\n"
EDIT = ("-i", "s/cat/dog/", "f")


@pytest.fixture(params=["unnamed", "named"])
def file(request, tmp_path, monkeypatch, fake):
    """A file to edit, on a system that can name an open file and on one that cannot."""
    if request.param == "named":
        # What a kernel that lacks the flag makes of it.
        monkeypatch.setattr(os, "O_TMPFILE", os.O_DIRECTORY, raising=False)
    (tmp_path / "f").write_bytes(OLD)
    return tmp_path / "f"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def makes_a_file_here(path, flags, *_):
    return flags & os.O_RDWR and path.startswith(os.getcwd())


def break_call(monkeypatch, name, code, when=lambda *args: True):
    real = getattr(os, name)

    def broken(*args, **kwargs):
        if when(*args):
            raise OSError(code, os.strerror(code))
        return real(*args, **kwargs)

    monkeypatch.setattr(os, name, broken)


def test_an_edit_keeps_mode_and_owner(kleen, file):
    if os.geteuid() == 0:
        os.chown(file, 1234, 5678)
    file.chmod(0o4751)
    before = file.stat()
    assert kleen(*EDIT) == (0, b"", "")
    after = file.stat()
    assert contents(file.parent) == {"f": NEW}
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)
    assert after.st_ino != before.st_ino


def test_an_unchanged_file_is_left_alone_and_needs_no_temporary_file(kleen, file, monkeypatch):
    before = file.stat()
    break_call(monkeypatch, "open", errno.EROFS, makes_a_file_here)
    assert kleen("-i.bak", "s/cat/cat/", "f") == (0, b"", "")
    assert contents(file.parent) == {"f": OLD}
    assert (file.stat().st_ino, file.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


@pytest.mark.parametrize("padding", [0, 70_000])
@pytest.mark.parametrize("old, new", [("end", ""), ("end", "end!"), ("end", "End"), ("x", "y")])
def test_a_difference_is_seen_wherever_it_is(kleen, file, padding, old, new):
    text = ("x" * padding + "\n") * 2 + "end"
    file.write_text(text)
    assert kleen("-i", f"s/{old}/{new}/", "f").status == 0
    assert file.read_text() == text.replace(old, new)


@pytest.mark.parametrize(
    "option, backups",
    [(["-i.bak"], ["f.bak"]), (["--in-place=old-*"], ["old-f"]), (["-i", ""], []), (["-i*"], [])],
)
def test_backups(kleen, file, option, backups):
    assert kleen(*option, "s/cat/dog/", "f").status == 0
    assert contents(file.parent) == {"f": NEW} | dict.fromkeys(backups, OLD)


def test_no_edit_is_made_without_its_backup(kleen, file):
    assert kleen("-imissing/*", "s/cat/dog/", "f").status == 2
    assert contents(file.parent) == {"f": OLD}


def test_a_link_leads_to_its_target_which_is_edited_once(kleen, file):
    os.symlink("f", "link")
    assert kleen("-i", "s/cat/cats/", "link", "f").status == 0
    assert os.readlink("link") == "f"
    assert contents(file.parent) == dict.fromkeys(["f", "link"], b"one\ncats\nend\n")


def test_splitting_a_hard_link_warns(kleen, file):
    os.link("f", "twin")
    assert "hard links" in kleen(*EDIT).err
    assert contents(file.parent) == {"f": NEW, "twin": OLD}


@pytest.mark.parametrize(
    "call, code, when",
    [
        ("write", errno.ENOSPC, lambda descriptor, _: descriptor > 2),
        ("fsync", errno.ENOSPC, lambda _: True),
        ("replace", errno.EIO, lambda *_: True),
        ("open", errno.EACCES, makes_a_file_here),
    ],
    ids=["full disk", "full disk at sync", "failed rename", "read-only folder"],
)
def test_a_fault_leaves_the_original_and_nothing_else(kleen, file, monkeypatch, call, code, when):
    break_call(monkeypatch, call, code, when)
    status, _, err = kleen(*EDIT)
    assert status == 2 and err.startswith("kleen: f: ") and os.strerror(code) in err
    assert contents(file.parent) == {"f": OLD}


@pytest.mark.parametrize("call, code", [("replace", errno.EBUSY), ("fchown", errno.EPERM)])
def test_a_file_that_cannot_be_replaced_is_rewritten(kleen, file, monkeypatch, call, code):
    if call == "fchown":
        if os.geteuid():
            pytest.skip("only root can make a file for another user")
        os.chown(file, 1234, 5678)
    break_call(monkeypatch, call, code, lambda _, target, *rest: call == "fchown" or target.endswith("/f"))
    inode = file.stat().st_ino
    assert kleen("-i~", "s/cat//", "f") == (0, b"", "")
    assert contents(file.parent) == {"f": b"one\n\nend\n", "f~": OLD}
    assert file.stat().st_ino == inode


def test_a_failed_rewrite_keeps_the_copy_and_names_it(kleen, file, monkeypatch):
    break_call(monkeypatch, "replace", errno.EBUSY)
    break_call(monkeypatch, "write", errno.ENOSPC, lambda fd, _: os.path.samestat(os.fstat(fd), file.stat()))
    status, _, err = kleen(*EDIT)
    (kept,) = file.parent.glob(".kleen-*")
    assert status == 2 and str(kept) in err and kept.read_bytes() == NEW


@pytest.mark.parametrize("mode", ["ab", "wb"], ids=["appended to", "truncated"])
@pytest.mark.parametrize("padding", [0, 70_000])
def test_another_programs_writing_is_not_lost(kleen, fake, file, mode, padding):
    def interfere(line):
        if line == b"cat\n":
            with file.open(mode) as other:
                other.write(b"theirs\n")

    text = OLD + b"x" * padding
    file.write_bytes(text)
    fake.after_line = interfere
    status, _, err = kleen(*EDIT)
    assert status == 2 and "changed while" in err
    assert contents(file.parent) == {"f": (text if mode == "ab" else b"") + b"theirs\n"}


def test_bad_files_are_reported_and_the_others_done(kleen, file):
    Path("bad").write_bytes(b"cat\nreject\n")
    os.mkfifo("pipe")
    os.mkdir("folder")
    status, _, err = kleen("-i", "s/cat/dog/", "absent", "bad", "pipe", "folder", "f")
    assert status == 2
    assert all(f"kleen: {place}: " in err for place in ("absent", "bad:2:1", "pipe", "folder"))
    assert (file.read_bytes(), Path("bad").read_bytes()) == (NEW, b"cat\nreject\n")
    assert stat.S_ISFIFO(os.stat("pipe").st_mode) and len(os.listdir()) == 4


def test_quitting_ends_the_file_and_the_run(kleen, file):
    Path("first").write_bytes(b"cat\nquit\ncat\n")
    assert kleen("-i", "s/cat/dog/", "first", "f").status == 5
    assert contents(file.parent) == {"first": b"dog\nquit\n", "f": OLD}


def test_a_signal_during_the_last_steps_waits_for_them(kleen, file, monkeypatch):
    replace = os.replace
    monkeypatch.setattr(os, "replace", lambda *paths: (os.kill(os.getpid(), signal.SIGINT), replace(*paths)))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert kleen(*EDIT) == (130, b"", "")
    finally:
        signal.signal(signal.SIGINT, previous)
    assert contents(file.parent) == {"f": NEW}


@pytest.mark.parametrize("no_tmpfile", ["", "1"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_in_native_code_ends_an_edit_silently_and_cleanly(tmp_path, number, no_tmpfile):
    (tmp_path / "f").write_bytes(b"cat\nhang\n")
    with subprocess.Popen(
        [*FAKE_KLEEN, *EDIT],
        cwd=tmp_path,
        env=os.environ | {"NO_TMPFILE": no_tmpfile},
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        assert child.stderr.read(1) == b"!"
        child.send_signal(number)
        assert (child.wait(30), child.stderr.read()) == (-number, b"")
    assert contents(tmp_path) == {"f": b"cat\nhang\n"}
