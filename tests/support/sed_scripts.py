"""Random scripts that always end, and inputs for them, in any of the three dialects."""

from random import Random
from typing import NamedTuple


class Case(NamedTuple):
    options: list[str]
    script: str
    files: dict[str, bytes]  # "in*" are the inputs; with none, "stdin" is
    is_utf8: bool


class Generator:
    def __init__(self, seed, is_sed):
        self.random = Random(seed)
        self.is_sed = is_sed
        self.is_utf8 = not is_sed or self.chance(0.5)
        self.is_basic = is_sed and self.chance(0.5)
        self.is_null = self.chance(0.1)
        # `D` restarts the script, so with it nothing may make the pattern space longer.
        self.may_restart = self.chance(0.2)
        self.labels = 0
        self.has_regex = self.may_split_characters = False

    def chance(self, share):
        return self.random.random() < share

    def pick(self, *items):
        return self.random.choice(items)

    def operator(self, text):
        return "".join("\\" + each if self.is_basic and each in "(){}|+?" else each for each in text)

    def atom(self):
        if self.chance(0.65):
            return self.pick(*"aaabbc ", "A", "é", r"\n")
        return self.pick(
            ".", ".", "[ab]", "[^a]", "[a-c]", "[]a]", r"\w", r"\W", r"\s", r"\S", "[[:upper:]]",
            "[^[:alpha:]]", "[é1]", r"\.", r"[\n]",
        )  # fmt: skip

    def repeat(self, share):
        counts = "*", "*", "*", "+", "?", "{2}", "{1,2}", "{0,2}", "{2,}"
        return self.operator(self.pick(*counts)) if self.chance(share) else ""

    def row(self, depth):
        """Anchors stay out of repetitions, where glibc's matcher is wrong."""
        items = []
        for _ in range(self.pick(1, 1, 2, 2, 3)):
            if depth and self.chance(0.3):
                items.append(self.operator("(") + self.choice(depth - 1) + self.operator(")"))
            else:
                items.append(self.atom())
            items[-1] += self.repeat(0.35)
        return "".join(items)

    def choice(self, depth):
        return self.operator("|").join(self.row(depth) for _ in range(self.pick(1, 1, 1, 2, 3)))

    def regex(self):
        """A regex, and how many of its groups every sed agrees on."""
        if self.has_regex and self.chance(0.05):
            return "", 0
        self.has_regex, groups, items = True, 0, []
        if self.chance(0.2):
            items.append(self.pick("a", "b", "ab", "aa", "aba", " ", r"\n", r"a\nb", "^", "$", "^$", "^a$"))
            return items[0], 0
        if self.chance(0.4):
            items.append(self.choice(self.pick(0, 0, 1, 2)))
        else:
            for _ in range(self.pick(1, 1, 1, 2, 3)):
                if self.chance(0.4):
                    groups += 1
                    items.append(self.operator("(") + self.row(0) + self.operator(")"))
                else:
                    items.append(self.atom() + self.repeat(0.3))
                if groups and self.is_sed and self.chance(0.2):
                    items.append(f"\\{self.random.randint(1, groups)}")
        start = self.pick("^", "^", "^", r"\b", r"\<", r"\B") if self.chance(0.2) else ""
        end = self.pick("$", "$", "$", r"\b", r"\>") if self.chance(0.2) else ""
        return start + "".join(items) + end, groups

    def address(self):
        if self.chance(0.45):
            regex, _ = self.regex()
            return f"/{regex}/" + (self.pick("I", "M") if regex and self.chance(0.15) else "")
        return self.pick("1", "2", "3", "4", "6", "$", "$", "0~2", "1~2", "2~3", "2~0")

    def addresses(self, most):
        count = min(self.pick(0, 0, 0, 1, 1, 1, 2, 2), most)
        text = self.address() if count else ""
        if count == 2:
            last = self.pick("+0", "+1", "+2", "~2", "~3") if self.chance(0.3) else self.address()
            text = ("0" if last.startswith("/") and last != "//" and self.chance(0.2) else text) + "," + last
        return text + "!" * self.chance(0.15 if count else 0.01)

    def substitute(self):
        regex, groups = self.regex()
        parts = ["X", "<", "é", "b", "&", *(f"\\{number + 1}" for number in range(groups))]
        if self.may_restart:
            parts.remove("&")
            parts = parts[:4]
        else:
            parts += ["&", r"\n", r"\&", self.pick(r"\U", r"\u", r"\L", r"\l", r"\E")]
        replacement = "".join(self.pick(*parts) for _ in range(self.pick(0, 1, 2, 3, 4)))
        flags = self.pick("", "", "", "g", "g", "g", "2", "2g") + "p" * self.chance(0.1)
        # After an empty match GNU sed moves on by a byte, not by a character.
        may_be_empty = not regex or any(each in regex for each in ("*", "?", "{0"))
        self.may_split_characters |= may_be_empty and flags not in ("", "p")
        flags += self.pick("I", "M") if regex and self.chance(0.15) else ""
        return f"s/{regex}/{replacement}/{flags}" + "w out" * self.chance(0.04)

    def command(self, depth):
        if self.chance(0.3):
            return self.addresses(2) + self.substitute()
        if depth and self.chance(0.1):
            return self.addresses(2) + "{\n" + self.commands(depth - 1) + "\n}"
        if self.chance(0.1):
            self.labels += 1
            label = f"l{self.labels}"
            return f"{self.addresses(2)}{self.pick(*'btT')} {label}\n{self.command(depth)}\n:{label}"
        if self.chance(0.05):
            return self.addresses(1) + self.pick("q", "Q", "q3", "Q4")
        return self.addresses(2) + self.pick(
            *"ppPdnnNNhH=lzbtT", *("DDDDN" if self.may_restart else "gGGxx"), "l 5", "y/ab/bA/",
            "y/é/ß/", "a one", "i two", "c three", "a\\\n 1\\\n2", "r text", "R text", "w out", "W out",
            "w /dev/stdout", "r absent",
        )  # fmt: skip

    def commands(self, depth):
        return "\n".join(self.command(depth) for _ in range(self.pick(1, 1, 2, 2, 3, 4)))

    def text(self, lines):
        endings = ["\n", "\0"] if self.is_null else ["\n"]
        if not self.is_sed and not self.is_null:
            endings = self.pick(["\n"], ["\r\n"], ["\n", "\r\n"])
        text = ""
        for number in range(lines, 0, -1):
            text += "".join(self.pick(*"aaaabbbc  A1.éÉ") for _ in range(self.pick(0, 1, 2, 3, 5, 8)))
            text += self.pick(*endings) if number > 1 or self.chance(0.7) else ""
        return text.encode()

    def case(self):
        script = self.commands(2)
        options = ["-n"] * self.chance(0.3) + ["-z"] * self.is_null + ["-s"] * self.chance(0.2)
        options += ["-E"] * (self.is_sed and not self.is_basic)
        names = self.pick(["stdin"], ["stdin"], ["in1"], ["in1", "in2"], ["in1", "in2", "in3"])
        files = {name: self.text(self.pick(0, 1, 2, 4, 6, 9)) for name in [*names, "text"]}
        # Where docs/sed.md lists a difference, the case steers clear of it.
        changes_case = any(f"\\{letter}" in script for letter in "ULul")
        if self.is_sed and "-s" in options:
            script = script.replace("/dev/stdout", "out")
        if self.is_sed and (self.may_split_characters if self.is_utf8 else changes_case):
            script = script.replace("é", "e").replace("ß", "s")
            files = {
                name: text.decode().replace("é", "e").replace("É", "E").encode()
                for name, text in files.items()
            }
        return Case(options, script, files, self.is_utf8)
