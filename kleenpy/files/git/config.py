"""A repository's settings, from every place that git-config(1) lists, with their includes."""

import os
import re
from collections.abc import Iterator

from kleenpy.base.errors import FileError
from kleenpy.files.git import patterns
from kleenpy.files.git.storage import UTF8_MARK, read, read_line, spelling

# A key that stands alone, with no `=`, has the value None.
Setting = tuple[str, str | None]

_DEEPEST_INCLUDE = 10
_ITEM = re.compile(
    r"""\s+ | [#;].*
    | \[ (?P<section>[A-Za-z0-9.-]+) (?: [ \t]+ "(?P<subsection>(?:[^"\\\n]|\\.)*+)" )? \]
    | (?P<key>[A-Za-z][A-Za-z0-9-]*) [ \t]*
      (?: = (?P<value> (?: [^"\\\n#;] | \\[\nntb"\\] | "(?:[^"\\\n]|\\[\nntb"\\])*+" )*+ ) (?=[#;\n]) | \n )
    """,
    re.VERBOSE | re.ASCII,
)
_ESCAPES = {"\n": "", "n": "\n", "t": "\t", "b": "\b"}


class Config:
    """`folder` is the git folder of one work tree, and `common` the one that linked work trees share."""

    def __init__(self, folder: str, common: str) -> None:
        self.folder = folder
        own = os.path.join(common, "config")
        # These say how the repository is stored, so git takes them from this file alone.
        self.format = dict(_parse(own))
        self._paths = [*_shared_files(), own]
        if _is_true(self.format.get("extensions.worktreeconfig", "")):
            self._paths.append(os.path.join(folder, "config.worktree"))
        self._urls: list[str] | None = None
        self._values = dict(self._all())

    def is_set(self, key: str) -> bool:
        return _is_true(self._values.get(key, ""))

    def path(self, key: str, default: str) -> str:
        return os.path.expanduser(self._values.get(key, default) or "")

    def _all(self) -> Iterator[Setting]:
        for path in self._paths:
            yield from self._with_includes(_parse(path), path, 0)
        yield from self._with_includes(_from_environment(), "", 0)

    def _with_includes(self, settings: Iterator[Setting], source: str, depth: int) -> Iterator[Setting]:
        for key, value in settings:
            yield key, value
            if value and self._is_include(key, source):
                if depth == _DEEPEST_INCLUDE:
                    raise FileError(f"git's includes nest more than {depth} deep", source=source)
                path = os.path.join(os.path.dirname(source), os.path.expanduser(value))
                yield from self._with_includes(_parse(path), path, depth + 1)

    def _is_include(self, key: str, source: str) -> bool:
        if not (key.startswith("includeif.") and key.endswith(".path")):
            return key == "include.path"
        kind, _, pattern = key.removeprefix("includeif.").removesuffix(".path").partition(":")
        under = "**" if pattern.endswith("/") else ""
        if kind in ("gitdir", "gitdir/i"):
            return self._is_in(pattern + under, source, folds_case=kind == "gitdir/i")
        if kind == "onbranch":
            _, is_branch, branch = read_line(os.path.join(self.folder, "HEAD")).partition("refs/heads/")
            return bool(is_branch) and patterns.matches(pattern + under, branch)
        if kind == "hasconfig" and pattern.startswith("remote.*.url:"):
            return any(patterns.matches(pattern.partition(":")[2], url) for url in self._remote_urls())
        return False

    def _is_in(self, pattern: str, source: str, folds_case: bool) -> bool:
        if pattern.startswith(("./", "~")):
            start, _, rest = pattern.partition("/")
            base = os.path.dirname(os.path.realpath(source)) if start == "." else os.path.expanduser(start)
            pattern = os.path.join(re.sub(r"[*?[\\]", r"\\\g<0>", os.path.realpath(base)), rest)
        elif not os.path.isabs(pattern):
            pattern = "**/" + pattern
        folders = [os.path.realpath(self.folder), self.folder]
        # Git also tries the path by which the shell came here, with its links.
        if (here := os.environ.get("PWD")) and os.path.realpath(here + "/.git") == folders[0]:
            folders.append(os.path.join(here, ".git"))
        return any(patterns.matches(spelling(pattern), spelling(f, folds_case), folds_case) for f in folders)

    def _remote_urls(self) -> list[str]:
        if self._urls is None:
            self._urls = []  # While they are gathered, no include that depends on them is taken.
            self._urls = [url for key, url in self._all() if url and re.fullmatch(r"remote\..+\.url", key)]
        return self._urls


def user_file(name: str) -> str:
    return os.path.join(os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config"), "git", name)


def _shared_files() -> list[str]:
    """The system's and the user's. As in git, one that may not be read is passed over."""
    paths = []
    if not _is_true(os.environ.get("GIT_CONFIG_NOSYSTEM", "")):
        paths.append(os.environ.get("GIT_CONFIG_SYSTEM", "/etc/gitconfig"))
    if "GIT_CONFIG_GLOBAL" in os.environ:
        paths.append(os.environ["GIT_CONFIG_GLOBAL"])
    else:
        paths += [user_file("config"), os.path.expanduser("~/.gitconfig")]
    return [path for path in paths if os.access(path, os.R_OK)]


def _from_environment() -> Iterator[Setting]:
    count = os.environ.get("GIT_CONFIG_COUNT", "")
    for number in range(min(int(count), len(os.environ)) if count.isdecimal() else 0):
        key = os.environ.get(f"GIT_CONFIG_KEY_{number}", "")
        yield _canonical(key), os.environ.get(f"GIT_CONFIG_VALUE_{number}")
    # How `git -c` reaches the hooks and aliases that it starts.
    if given := os.environ.get("GIT_CONFIG_PARAMETERS"):
        import shlex

        try:
            words = shlex.split(given)
        except ValueError:
            raise FileError("not in git's format", source="GIT_CONFIG_PARAMETERS") from None
        for word in words:
            key, has_value, value = word.partition("=")
            yield _canonical(key), value if has_value else None


def _canonical(key: str) -> str:
    """Only a subsection keeps its case."""
    parts = key.split(".")
    parts[0], parts[-1] = parts[0].lower(), parts[-1].lower()
    return ".".join(parts)


def _parse(path: str) -> Iterator[Setting]:
    text = os.fsdecode(read(path).removeprefix(UTF8_MARK)).replace("\r\n", "\n") + "\n\n"
    section, at = "", 0
    while at < len(text):
        if not (item := _ITEM.match(text, at)):
            raise FileError(
                "not valid in a git config, so what git ignores is unknown",
                source=path,
                line=text.count("\n", 0, at) + 1,
            )
        at = item.end()
        if item["section"]:
            section = item["section"].lower()
            if item["subsection"] is not None:
                section += "." + re.sub(r"\\(.)", r"\1", item["subsection"])
        elif item["key"]:
            yield f"{section}.{item['key'].lower()}", item["value"] and _unquoted(item["value"])


def _unquoted(text: str) -> str:
    value, spaces, is_quoted = "", "", False
    for piece in re.findall(r"\\?.", text, re.DOTALL):
        if piece in " \t\r" and not is_quoted:
            spaces += piece if value else ""
            continue
        value, spaces = value + spaces, ""
        if piece == '"':
            is_quoted = not is_quoted
        else:
            value += _ESCAPES.get(piece[1], piece[1]) if len(piece) > 1 else piece
    return value


def _is_true(value: str | None) -> bool:
    return value is None or not re.fullmatch(r"(?i)false|no|off|[+-]?0*", value)
