"""What an edit must not harm: access rights, backups, and files that are not plain text."""

import bz2
import errno
import gzip
import lzma
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from kleenpy.files import compression

COMMANDS = pytest.mark.parametrize("command", [(), ("sed",)], ids=["kleen", "sed"])
ZSTD = b"\x28\xb5\x2f\xfd\x20\x04\x21\0\0cat\n"
PACKED = [
    ("gzip", gzip.compress(b"cat\n", 0, mtime=0)),
    ("bzip2", bz2.compress(b"cat\n")),
    ("bzip2", bz2.compress(b"")),
    ("xz", lzma.compress(b"cat\n")),
    ("zstd", ZSTD),
    ("zstd", b"\x50\x2a\x4d\x18\0\0\0\0" + ZSTD),
    ("gzip", b"\x1f\x8b\x08cut short, before any NUL"),
]


def make(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def tree():
    return {str(path): path.read_text() for path in Path().rglob("*") if path.is_file()}


def acl(path):
    return subprocess.check_output(["getfacl", "--omit-header", "--numeric", path])


needs_acl = pytest.mark.skipif(not shutil.which("setfacl"), reason="needs acl")


@needs_acl
@COMMANDS
@pytest.mark.parametrize("own", ["o::-", "u:4321:r"], ids=["no ACL", "its own ACL"])
@pytest.mark.parametrize("can_link", [True, False])
def test_a_folders_default_acl_adds_no_access(kleen, monkeypatch, command, own, can_link):
    make({"f": "cat"})
    subprocess.run(["setfacl", "-m", own, "f"], check=True)
    subprocess.run(["setfacl", "-dm", "u:1234:rw", "."], check=True)
    before = acl("f")
    if not can_link:
        monkeypatch.setattr(os, "link", refuse)
    assert kleen(*command, "-i~", "s/cat/dog/", "f").status == 0
    assert tree() == {"f": "dog", "f~": "cat"}
    assert acl("f") == acl("f~") == before


def refuse(*args, **kwargs):
    raise OSError(errno.EPERM, os.strerror(errno.EPERM))


@needs_acl
def test_no_edit_is_made_that_would_lose_an_acl(kleen, monkeypatch):
    make({"f": "cat"})
    subprocess.run(["setfacl", "-m", "u:4321:rw", "f"], check=True)
    monkeypatch.setattr(os, "setxattr", refuse)
    status, _, err = kleen("-i", "s/cat/dog/", "f")
    assert (status, tree()) == (2, {"f": "cat"}) and "ACL" in err


@pytest.mark.parametrize(
    "suffix, backup, orphan",
    [
        (".bak", "t/x/f.bak", "t/gone.bak"),
        ("old-*", "t/x/old-f", "t/old-gone"),
        ("*.(*)", "t/x/f.(f)", "t/g.(g)"),
        ("old/*", "t/x/old/f", "t/x/old/gone"),
        ("../old/*", "t/old/f", "t/old/gone"),
        ("{}/t/old/*", "t/old/f", "t/old/gone"),
    ],
)
def test_a_second_run_leaves_the_first_ones_backups_alone(kleen, tmp_path, suffix, backup, orphan):
    make({"t/x/f": "a", orphan: "a"})
    for old in ("a", "aa"):
        assert kleen("-R", "-i" + suffix.format(tmp_path), "s/a/aa/", "t") == (0, b"", "")
        assert tree() == {"t/x/f": old + "a", backup: old, orphan: "a"}


def test_a_folder_is_passed_over_for_holding_backups_and_not_for_its_name(kleen):
    make({"old/f": "a", "old/old/f": "stale", "f": "b", "g": "b"})
    assert kleen("-R", "-iold/*", "s/a/c/", "old") == (0, b"", "")
    assert tree() == {"old/f": "c", "old/old/f": "a", "f": "b", "g": "b"}
    assert kleen("-R", "-iold/*", "s/[bc]/d/", "old", "f") == (0, b"", "")
    assert tree() == {"old/f": "b", "old/old/f": "a", "f": "d", "g": "b"}


@pytest.mark.parametrize("suffix", ["{}/old/*", "../old/*"])
@pytest.mark.parametrize("inputs", [("x/f", "y/f"), ("-R", ".")])
def test_two_files_never_share_a_backup(kleen, tmp_path, suffix, inputs):
    make({"x/f": "cat x", "y/f": "cat y", "old/f": "stale"})
    status, _, err = kleen("-i" + suffix.format(tmp_path), "s/cat/dog/", *inputs)
    assert status == 2 and "y/f: not edited" in err and "x/f" in err
    assert tree() == {"x/f": "dog x", "y/f": "cat y", "old/f": "cat x"}


def test_two_files_never_share_a_backup_in_sed(kleen):
    make({"x/f": "cat x", "y/f": "cat y", "old/x/f": "stale"})
    os.symlink("x", "old/y")
    assert kleen("sed", "-iold/*", "s/cat/dog/", "x/f", "y/f").status == 4
    assert tree() == {"x/f": "dog x", "y/f": "cat y", "old/x/f": "cat x"}


def test_sed_keeps_the_first_backup_of_a_file_named_twice(kleen):
    make({"f": "a"})
    assert kleen("sed", "-i.bak", "s/a/aa/", "f", "./f") == (0, b"", "")
    assert tree() == {"f": "aaa", "f.bak": "a"}


@COMMANDS
def test_a_backup_just_made_is_not_edited_even_if_named(kleen, command):
    make({"f": "cat", "f.bak": "stale", "g": "cat"})
    status, _, err = kleen(*command, "-i.bak", "s/cat/dog/", "f", "f.bak", "g")
    assert status == 0 and "f.bak: not edited" in err
    assert tree() == {"f": "dog", "f.bak": "cat", "g": "dog", "g.bak": "cat"}


@pytest.mark.parametrize("codec", ["utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("spec", [r"s/\xa0//", r"main := (~/\xa0/ | /./)*"])
def test_a_spec_that_names_bytes_does_not_edit_wide_text(kleen, codec, spec):
    data = "\ufeffa\xa0b\n".encode(codec)
    Path("f").write_bytes(data)
    for options in (["-i", "f"], ["--diff", "f"], ["-Ri", "."]):
        status, out, err = kleen("-e", spec, *options)
        assert (status, out, Path("f").read_bytes()) == (2, b"", data)
        assert codec.upper() in err and "--bytes" in err
    assert kleen("--bytes", "-i", spec, "f").status == 0
    assert Path("f").read_bytes() == data.replace(b"\xa0", b"")


def test_a_codec_edits_the_bytes_of_wide_text(kleen):
    Path("f").write_bytes("\ufeffé\n".encode("utf-16-le"))
    assert kleen("-i", "-g", "utf16le-to-utf8", "f") == (0, b"", "")
    assert Path("f").read_bytes() == "\ufeffé\n".encode()


@pytest.mark.parametrize("name, data", PACKED)
def test_a_compressed_file_is_spared_unless_it_can_be_edited_as_text(kleen, name, data):
    Path("f").write_bytes(data)
    naming_bytes = [r"s/\xA0|^/x/"], [r'~/[\x00-\xFF]/ "x"'], ["-e", r"s/\xA0|^/x/", "-g", "rot13"]
    for args in ("--diff", "1s/^/x/"), *(("-i", *spec) for spec in naming_bytes):
        status, out, err = kleen(*args, "f")
        assert (status, out) == (2, b"") and err.startswith("kleen: f: ") and name in err
    for option in "-i", "--diff":
        assert kleen("-R", option, "1s/^/x/", ".") == (0, b"", "")
    assert Path("f").read_bytes() == data
    assert kleen("--bytes", "-i", "1s/^/x/", "f").status == kleen("sed", "-i", "1s/^/x/", "f").status == 0
    assert Path("f").read_bytes() == b"xx" + data


@pytest.mark.parametrize(
    "text", ["BZh", "BZh9 is how it starts\n", "BZh91AY&SY", "BZh91AY&SY is\tthe header\n"]
)
def test_text_that_starts_like_a_compressed_file_is_text(kleen, text):
    make({"f": text})
    assert kleen("-i", "s/B/b/", "f") == (0, b"", "")
    assert tree() == {"f": "b" + text[1:]}


def test_bzip2_is_known_with_the_largest_block():
    assert compression.detect(bz2.compress(b"z" + b"abc" * 60 + bytes(range(100)) * 8990)) == "bzip2"
