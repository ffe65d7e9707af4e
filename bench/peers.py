"""The other tools, each called in the way that is fastest for the job."""

import re
from dataclasses import dataclass

from bench.process import Command

UTF8 = "C.UTF-8"
# With its default DFA budget, rg is many times slower on a large pattern.
RG = ("rg", "--no-config", "--text", "--no-line-number", "--passthru", "--dfa-size-limit=1G")
CAT = Command("cat", ("cat",))


def sed(*args: str, locale: str = "C") -> Command:
    return Command("sed", ("sed", *args), locale)


def perl(*args: str) -> Command:
    return Command("perl", ("perl", *args))


def awks(*args: str) -> tuple[Command, ...]:
    return tuple(Command(name, (name, *args)) for name in ("mawk", "gawk"))


@dataclass(frozen=True)
class Substitution:
    """One `s` command, spelled for each tool. The replacement names groups as `\\1`."""

    pattern: str
    replacement: str
    flags: str = "g"
    unicode: bool = False
    perl_pattern: str | None = None  # for rg, sd and perl, where `pattern` means something else to them
    posix_pattern: str | None = None  # likewise for `sed -E`
    with_sed: bool = True

    @property
    def script(self) -> str:
        return f"s/{self.pattern}/{self.replacement}/{self.flags}"

    def peers(self) -> tuple[Command, ...]:
        pattern = self.perl_pattern or self.pattern
        replacement = re.sub(r"\\(\d)", r"${\1}", self.replacement)
        inline = f"(?i){pattern}" if "i" in self.flags else pattern
        rg = (*RG, "--unicode" if self.unicode else "--no-unicode", "-r", replacement, "-e", inline)
        perl_options = ("-CSD", "-Mutf8") if self.unicode else ()
        tools = (
            # Status 1 only says that nothing matched.
            Command("rg", rg, statuses=(0, 1), prefers_path=True),
            Command("rg -P", (*rg, "-P"), statuses=(0, 1), prefers_path=True),
            # Given a path, sd would edit the file.
            Command("sd", ("sd", inline if self.unicode else f"(?-u){inline}", replacement)),
            perl(*perl_options, "-pe", f"s/{pattern}/{replacement}/{self.flags}"),
        )
        if not self.with_sed:
            return tools
        posix = f"s/{self.posix_pattern or self.pattern}/{self.replacement}/{self.flags}"
        return (*tools, sed("-E", posix, locale=UTF8 if self.unicode else "C"))
