import os
import stat
import sys
import threading
import time

import pytest

from kleenpy.base import cache

pytestmark = pytest.mark.filterwarnings("ignore:kleen. the cache")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("KLEEN_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def entry(folder):
    (path,) = folder.glob("kleen.program.*")
    return path


def test_an_entry_is_private_and_found_only_by_its_kind_and_key(folder):
    cache.store("program", b"key", b"data")
    assert cache.load("program", b"key") == b"data"
    assert cache.load("program", b"other") is None
    assert cache.load("image", b"key") is None
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert stat.S_IMODE(entry(folder).stat().st_mode) == 0o600


def test_another_version_misses(monkeypatch):
    cache.store("image", b"key", b"data")
    monkeypatch.setattr(cache, "__version__", "99")
    assert cache.load("image", b"key") is None


def test_changed_code_misses_programs_and_keeps_images(tmp_path, monkeypatch):
    module = tmp_path / "package" / "sub" / "module.py"
    module.parent.mkdir(parents=True)
    module.write_text("one")
    monkeypatch.setattr(cache, "PACKAGE", str(tmp_path / "package"))
    for kind in ("program", "image"):
        cache.store(kind, b"key", b"data")
    module.write_text("three")
    monkeypatch.setattr(cache, "_fingerprints", {})  # as in the next process
    assert cache.load("program", b"key") is None
    assert cache.load("image", b"key") == b"data"


def test_every_truncation_and_flipped_byte_is_rebuilt(folder):
    cache.store("program", b"key", b"data")
    good = entry(folder).read_bytes()
    for at in range(len(good)):
        for bad in (good[:at], good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :]):
            entry(folder).write_bytes(bad)
            assert cache.load("program", b"key") is None
    assert cache.fetch("program", b"key", lambda: b"again") == b"again"
    assert cache.load("program", b"key") == b"again"


def test_an_entry_under_another_name_misses(folder):
    cache.store("program", b"one", b"1")
    first = entry(folder).rename(folder / "aside")
    cache.store("program", b"two", b"2")
    first.replace(entry(folder))
    assert cache.load("program", b"two") is None


@pytest.mark.parametrize("mode", [0o720, 0o702])
@pytest.mark.parametrize("place", [entry, lambda folder: folder])
def test_what_others_can_write_is_not_trusted(folder, place, mode):
    cache.store("program", b"key", b"data")
    place(folder).chmod(mode)
    assert cache.fetch("program", b"key", lambda: b"fresh") == b"fresh"


def test_what_another_user_owns_is_neither_read_nor_written(folder, monkeypatch):
    cache.store("program", b"key", b"data")
    before = entry(folder).read_bytes()
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert cache.fetch("program", b"key", lambda: b"fresh") == b"fresh"
    assert entry(folder).read_bytes() == before
    assert not cache.is_usable()


def test_a_folder_that_others_can_write_is_named_once_with_the_cure(folder, kleen):
    folder.mkdir()
    folder.chmod(0o770)
    status, out, err = kleen("--engine=reference", r"s/\p{Greek}|\p{Han}/x/", stdin="λ".encode())
    assert (status, out, err.count("\n")) == (0, b"x", 1) and f"chmod go-w {folder}" in err


@pytest.mark.parametrize("kind", ["program", "unicode", "cases", "image"])
def test_other_unicode_data_misses_all_but_machine_code(kind, tmp_path, monkeypatch):
    (tmp_path / "regex").mkdir()
    (tmp_path / "regex" / "__init__.py").touch()
    (release := tmp_path / "regex-1.dist-info").mkdir()
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    for upgrade in (
        lambda: release.rename(tmp_path / "regex-2.dist-info"),
        lambda: monkeypatch.setattr(sys, "hexversion", sys.hexversion + (1 << 16)),
    ):
        cache.store(kind, b"key", b"data")
        upgrade()
        assert cache.load(kind, b"key") == (b"data" if kind == "image" else None)


def test_a_cache_that_cannot_be_made_still_gives_the_answer(folder, kleen):
    folder.write_text("a file is in the way")
    assert cache.fetch("program", b"key", lambda: b"data") == b"data"
    status, _, err = kleen("cache", "warm")
    assert status == 2 and "KLEEN_CACHE_DIR" in err


def test_a_failed_write_leaves_nothing(folder, monkeypatch):
    def refuse(*args, **kwargs):
        raise PermissionError

    monkeypatch.setattr(os, "replace", refuse)
    assert cache.fetch("program", b"key", lambda: b"data") == b"data"
    assert not list(folder.iterdir())


def test_twenty_first_runs_build_once_and_fetches_nest():
    builds, results = [], []

    def build():
        builds.append(1)
        time.sleep(0.05)
        return cache.fetch("image", b"key", lambda: b"data")

    def run():
        results.append(cache.fetch("program", b"key", build))

    threads = [threading.Thread(target=run) for _ in range(20)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (builds, results) == ([1], [b"data"] * 20)


def test_size_is_bounded_and_images_go_last(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 200_000)
    cache.store("image", b"old", bytes(50_000))
    for number in range(60):
        cache.store("program", b"%d" % number, bytes(10_000))
        assert sum(path.stat().st_size for path in folder.iterdir()) <= 200_000
    assert cache.load("image", b"old") == bytes(50_000)
    assert cache.load("program", b"0") is None


def test_a_flood_of_small_entries_is_bounded_and_spares_those_that_were_used_again(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_ENTRIES", 64)
    cache.store("program", b"useful", b"data")
    now = time.time()
    os.utime(entry(folder), (now - 3600, now - 7200))
    for number in range(300):
        cache.store("program", b"%d" % number, b"data")
        assert len(list(folder.glob("kleen.program.*"))) <= 64
    assert cache.load("program", b"useful") == b"data"
    assert cache.load("program", b"0") is None and cache.load("program", b"299") == b"data"


def test_clear_removes_only_entries(folder, kleen):
    cache.store("program", b"key", b"data")
    (folder / "notes.txt").write_text("mine")
    assert kleen("cache", "path") == (0, f"{folder}\n".encode(), "")
    assert kleen("cache", "clear") == (0, b"", "")
    assert os.listdir(folder) == ["notes.txt"]
