"""`-R` against git's own answer, on generated trees and in each way that a repository can be laid out."""

import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest

from kleenpy.files.tree import files_under

pytestmark = [
    pytest.mark.skipif(not shutil.which("git"), reason="needs git"),
    pytest.mark.filterwarnings("error"),
]

NAMES = [
    "a",
    "b",
    "ab",
    "Ba",
    "C",
    "a.log",
    "b.LOG",
    "1",
    "a1",
    "é",
    "É",
    "a b",
    "a ",
    "[a]",
    "!a",
    "#a",
    "-",
    "]",
]
NAMES += ["*", "a\\", "a\tb", "a\nb", "a\r", ":", "^"]
WILDCARDS = [
    "*",
    "*",
    "?",
    "??",
    "*.log",
    "*.Log",
    "a*",
    "*a*",
    "*b",
    "**",
    "**",
    "***",
    "**a",
    "A",
    "c",
    "*?*1",
]
WILDCARDS += [
    "[ab]",
    "[!a]",
    "[^a]*",
    "[a-c]*",
    "[A-C]",
    "[C]",
    "[b-a]",
    "[]]",
    "[!]]",
    "[a-]",
    "[--1]",
    "[é]?",
]
WILDCARDS += [
    "[a",
    "[\\]]",
    "[a/]",
    "[Z-a]",
    "[a-b-1]",
    "[[:nope:]a]",
    "[[:a]",
    "[[:digit:]-a]",
    "[[:]",
    "[a&&b]",
]
WILDCARDS += ["\\*", "\\!a", "\\#a", "a\\ ", "a\\\\", "\\C", "\\[a]", "a\\", "**\\"]
CLASSES = "alnum alpha blank cntrl digit graph lower print punct space upper xdigit".split()
FILES = ["a.log", "b.txt", "C.TXT", "src/a.log", "src/b.txt", "build/x", "build/deep/y"]


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    for name in [name for name in os.environ if name.startswith(("GIT_", "XDG_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("GIT_CONFIG_SYSTEM", str(tmp_path / "system"))
    (tmp_path / "top").mkdir()
    monkeypatch.chdir(tmp_path / "top")


def git(*args, cwd="."):
    command = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", *args]
    return os.fsdecode(subprocess.run(command, cwd=cwd, check=True, capture_output=True).stdout)


def write(path, text=""):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(text.encode())


def fill(top=".", *options):
    git("init", "-q", "-b", "topic/one", *options, top)
    for name in FILES:
        write(f"{top}/{name}")


def by_git(root):
    """Git lists a submodule or a nested repository as one entry, so it is asked again in there."""
    for name in set(git("ls-files", "-z", "-co", "--exclude-standard", cwd=root).split("\0")[:-1]):
        path = os.path.normpath(os.path.join(root, name))
        if "/." not in "/" + name and os.path.exists(path):
            yield from by_git(path) if os.path.isdir(path) else [path]


def agreed(root="."):
    found = sorted(map(os.path.normpath, files_under(root, [], pytest.fail)))
    assert found == sorted(by_git(root))
    return found


def some_patterns(dice):
    def segment():
        kind = dice.random()
        if kind < 0.15:
            return f"{dice.choice(['', '*'])}[{dice.choice(['', '!'])}[:{dice.choice(CLASSES)}:]]"
        return dice.choice(NAMES if kind < 0.4 else WILDCARDS)

    lines = [
        dice.choice(["", "", "", "!", "!", "/", "!/"])
        + "/".join(segment() for _ in range(dice.choice([1, 1, 1, 2, 2, 3, 4])))
        + dice.choice(["", "", "", "", "/", "  ", "\t", "/ ", "\r"])
        for _ in range(dice.randrange(6))
    ]
    return dice.choice(["", "", "\ufeff"]) + "\n".join(lines) + dice.choice(["", "\n"])


def grow(dice, folder, depth):
    files, folders = [], [folder]
    for name in dice.sample(NAMES, 9):
        if depth and dice.random() < 0.25:
            more_files, more_folders = grow(dice, f"{folder}{name}/", depth - 1)
            files, folders = files + more_files, folders + more_folders
        else:
            write(folder + name)
            files.append(folder + name)
    return files, folders


@pytest.mark.parametrize("seed", range(6))
def test_generated_trees(seed):
    dice = random.Random(seed)
    git("init", "-q")
    files, folders = grow(dice, "./", 3)
    git("--literal-pathspecs", "add", "--", *dice.sample(files, len(files) // 10))
    git("update-index", "--index-version", dice.choice("24"))
    git("config", "core.ignoreCase", dice.choice(["true", "false"]))
    lists = [".git/info/exclude", "../.config/git/ignore", ".gitignore"]
    lists += [folder + ".gitignore" for folder in dice.sample(folders, min(len(folders), 4))]
    for _ in range(20):
        texts = {path: some_patterns(dice) if dice.random() < 0.6 else "" for path in lists}
        for path, text in texts.items():
            write(path, text)
        print(texts)
        agreed()


EXCLUDES = "[core]\nexcludesFile = ~/logs\n"


@pytest.mark.parametrize(
    "path, text, ignores",
    [
        ("../system", EXCLUDES, True),
        ("../.config/git/config", EXCLUDES, True),
        (".git/config", EXCLUDES, True),
        (".git/config", "[core] EXCLUDESFILE=../logs ; why\n", True),
        (".git/config", '\ufeff[Core]\r\n\texcludesfile = "~/"lo\\\r\ngs # why', True),
        (".git/config", EXCLUDES + "excludesFile =\n", False),
        ("../.gitconfig", EXCLUDES.replace("core", "other"), False),
        ("../.gitconfig", EXCLUDES.replace("core", 'core "x"'), False),
        ("../.gitconfig", '[alias]\nx = "a \\\n[core] excludesFile = ~/logs"\n', False),
        ("../.gitconfig", "[include]\npath = absent\npath = more\n", True),
        (".git/config", "[include]\npath = ../../more\n", True),
        *(
            ("../.gitconfig", f'[includeIf "{condition}"]\npath = ~/more\n[remote "r"]\nurl = x:/y/z', holds)
            for condition, holds in {
                "gitdir:~/top/": True,
                "gitdir:./top/.git": True,
                "gitdir:top/": True,
                "gitdir:TOP/": False,
                "gitdir/i:TOP/": True,
                "onbranch:topic/": True,
                "onbranch:topic": False,
                "hasconfig:remote.*.url:x:/**": True,
                "hasconfig:remote.*.url:x:/*": False,
            }.items()
        ),
    ],
)
def test_configs(path, text, ignores):
    fill()
    write("../logs", "*.log")
    write("../more", EXCLUDES)
    write(path, text)
    assert ("src/a.log" not in agreed()) == ignores
    agreed("src")


@pytest.mark.parametrize(
    "environment",
    [
        {"GIT_CONFIG_GLOBAL": "{}/more"},
        {"XDG_CONFIG_HOME": "{}/elsewhere"},
        {"GIT_CONFIG_COUNT": "1", "GIT_CONFIG_KEY_0": "core.excludesFile", "GIT_CONFIG_VALUE_0": "~/logs"},
        {"GIT_CONFIG_PARAMETERS": "'core.excludesFile'='~/logs'"},
        {"GIT_DIR": "{}/apart/.git", "GIT_WORK_TREE": "{}/top"},
    ],
)
def test_gits_environment(environment, monkeypatch, tmp_path):
    fill()
    fill("../apart")
    write("../more", EXCLUDES)
    for path in ("logs", "elsewhere/git/ignore", "apart/.git/info/exclude"):
        write("../" + path, "*.log")
    for name, value in environment.items():
        monkeypatch.setenv(name, value.format(tmp_path))
    assert "a.log" not in agreed()


def test_a_linked_worktree_shares_excludes_and_has_its_own_index_and_config():
    fill()
    git("commit", "--allow-empty", "-m", "start")
    git("worktree", "add", "../linked")
    write(".git/info/exclude", "*.log\n*.txt")
    git("config", "extensions.worktreeConfig", "true")
    os.chdir("../linked")
    for name in FILES:
        write(name)
    git("config", "--worktree", "core.ignoreCase", "yes")
    git("add", "-f", "src/a.log")
    assert agreed() == ["build/deep/y", "build/x", "src/a.log"]


def test_submodules_and_nested_repositories_have_their_own_rules():
    fill()
    for top in ("module", "nested", "ignored"):
        fill(top)
        write(f"{top}/.git/info/exclude", "build")
        git("commit", "--allow-empty", "-m", "start", cwd=top)
    git("submodule", "add", "./module")
    git("submodule", "absorbgitdirs")
    write(".gitignore", "*.log\nmodule\nignored\n")
    os.mkdir("src/.git")
    found = agreed()
    assert {"module/a.log", "nested/a.log"} <= set(found)
    assert not {"module/build/x", "ignored/b.txt", "src/a.log"} & set(found)
    agreed("module/src")
    agreed("src")


@pytest.mark.parametrize("hashes", ["sha1", "sha256"])
@pytest.mark.parametrize("layout", ["--index-version=2", "--index-version=4", "--split-index"])
def test_tracked_files_are_taken_from_any_kind_of_index(hashes, layout):
    fill(".", f"--object-format={hashes}")
    many = [f"build/{'m' * 200}/{number:03}" for number in range(200)]
    for name in many:
        write(name)
    write(".gitignore", "*.log\nbuild/\n")
    git("config", "splitIndex.maxPercentChange", "100")
    git("add", "-f", "build/deep", "src/a.log", *many)
    git("update-index", *layout.split("="))
    git("rm", "--cached", *many[:150], "src/a.log")
    git("add", "-f", "--intent-to-add", "a.log")
    assert agreed() == ["C.TXT", "a.log", "b.txt", "build/deep/y", *many[150:], "src/b.txt"]


def test_a_linked_gitignore_is_not_followed():
    fill()
    write("../logs", "*.log")
    os.symlink("../logs", ".gitignore")
    assert "a.log" in agreed()


def test_no_program_is_needed_or_run(monkeypatch):
    fill()
    write(".gitignore", "*.log")
    git("add", "-f", "a.log")
    expected = agreed()
    git("config", "core.fsmonitor", "echo >ran")
    assert sorted(map(os.path.normpath, files_under(".", [], pytest.fail))) == expected
    monkeypatch.setenv("PATH", "")
    assert sorted(map(os.path.normpath, files_under(".", [], pytest.fail))) == expected
    assert not os.path.exists("ran")


@pytest.mark.parametrize(
    "path, text",
    [
        (".git/index", "DIRC\0\0\0\2\0\0\0\1"),
        (".git/config", "[core"),
        (".git/config", "[include]path=config"),
    ],
)
def test_a_damaged_repository_is_reported_and_not_guessed_at(path, text):
    fill()
    write(".gitignore", "*.log")
    write(path, text)
    errors = []
    assert files_under(".", [], errors.append) == []
    assert [error.source for error in errors] == [os.path.realpath(path)]


def test_many_wildcards_do_not_take_exponential_time():
    deep = "a/" * 40 + "a" * 200
    write(deep)
    write(".gitignore", "*a" * 30 + "*b\n" + "**/a/" * 20 + "b\n")
    assert files_under(".", [], pytest.fail) == ["./" + deep]
