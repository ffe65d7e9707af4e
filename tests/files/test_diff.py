import os
import shutil
import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kleenpy.files import diff

texts = st.lists(st.sampled_from([b"a\n", b"b\n", b"\n", b"c\r\n", b"d", b"e\n" * 7])).map(b"".join)


def unified(old, new):
    return b"".join(lines for _, lines in diff.unified("f", old, new))


def apply(patch, old):
    """A strict `patch`: every line number, count and line of context must be right."""
    old, new, at = old.split(b"\n"), [], 0
    old = [line + b"\n" for line in old[:-1]] + [old[-1]]
    for hunk in patch.split(b"\n@@ -")[1:]:
        header, *body = hunk.removesuffix(b"\n").split(b"\n")
        ranges = [[*map(int, part.split(b",")), 1][:2] for part in header[:-3].split(b" +")]
        sides, sign = {b"-": [], b"+": []}, None
        for line in body:
            for side, lines in sides.items():
                if line[:1] in (side, b" "):
                    lines.append(line[1:] + b"\n")
                elif line[:1] == b"\\" and sign in (side, b" "):
                    lines[-1] = lines[-1][:-1]
            sign = line[:1]
        (start, count), (new_start, new_count) = ranges
        start -= count > 0
        new += old[at:start]
        assert old[start : start + count] == sides[b"-"] and start >= at
        assert (len(new) + (new_count > 0), len(sides[b"+"])) == (new_start, new_count)
        new += sides[b"+"]
        at = start + count
    return b"".join(new + old[at:])


@settings(max_examples=200)
@given(texts, texts, texts, st.sampled_from([4, 1 << 22]))
def test_a_diff_turns_the_old_text_into_the_new(monkeypatch, same, old, new, window):
    monkeypatch.setattr(diff, "_WIDEST_WINDOW", window)
    old, new = same + old + same + new, same + new + same + old[1:]
    assert apply(unified(old, new), old) == new


def test_a_diff_shows_only_what_changed_and_its_context():
    old = b"".join(b"%d\n" % number for number in range(1, 21))
    new = old.replace(b"\n2\n", b"\ntwo\n").replace(b"\n15\n", b"\n")
    assert unified(old, new) == (
        b"--- a/f\n+++ b/f\n@@ -1,5 +1,5 @@\n 1\n-2\n+two\n 3\n 4\n 5\n"
        b"@@ -12,7 +12,6 @@\n 12\n 13\n 14\n-15\n 16\n 17\n 18\n"
    )


@pytest.mark.parametrize("tool", [["patch", "-p1"], ["git", "apply"]], ids=" ".join)
def test_real_tools_make_the_same_edits(kleen, fake, tmp_path, tool):
    if not shutil.which(tool[0]):
        pytest.skip(f"needs {tool[0]}")
    files = {
        "plain": b"cat\n" + b"x\n" * 9 + b"cat",
        "with space": b"cat\r\nx\r\n",
        'odd\t"é\\\n': b"cat\rcat\xff\n",
        "marked": "cat\n".encode("utf-8-sig"),
        "wide": "x\ncat\n".encode("utf-16"),
        "same": b"x\n",
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    status, patch, _ = kleen("-R", "--diff", "s/cat/dog/", ".")
    assert status == 0 and {name: (tmp_path / name).read_bytes() for name in os.listdir()} == files
    environment = os.environ | {"GIT_CEILING_DIRECTORIES": str(tmp_path.parent)}
    subprocess.run(tool, input=patch, check=True, capture_output=True, env=environment)
    for name, data in files.items():
        expected = data.replace(b"cat", b"dog").replace(b"c\0a\0t", b"d\0o\0g")
        assert (tmp_path / name).read_bytes() == expected


def test_a_terminal_gets_colour_and_no_control_characters(kleen, fake, tmp_path, monkeypatch):
    (tmp_path / "f").write_text("x\ncat\x1b[2J\n", "utf-16")
    monkeypatch.setattr(os, "isatty", lambda descriptor: descriptor == 1)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    assert b"\x1b[32m+dog\\x1B[2J\x1b[0m\n" in kleen("--diff", "s/cat/dog/", "f").out
    monkeypatch.setenv("NO_COLOR", "1")
    assert b"\x1b" not in kleen("--diff", "s/cat/dog/", "f").out


def test_a_diff_holds_no_more_than_max_buffer(kleen, fake, tmp_path):
    (tmp_path / "f").write_text("cat\n" * 1000)
    status, out, err = kleen("--diff", "--max-buffer", "1K", "s/cat/dog/", "f")
    assert (status, out) == (2, b"") and "f: " in err and "--max-buffer (1,024 bytes)" in err
