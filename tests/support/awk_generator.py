"""Random awk programs, in the subset that `kleen awk` takes, and records to run them on.

They keep clear of three faults of gawk 5.2.1. It reads freed memory when an infinity or a NaN is stored in
a field or compared with a string, and when a fraction stored in `$0` is printed. And after an empty match
it moves on by a byte, not by a character.
"""

import random

NUMBERS = (
    "0 1 2 3 5 7 10 12 65 100 255 0.5 1.5 2.5 0.1 .25 3.14159265 1e3 1e6 1e-5 123456.5 999999.5 0.000123456 "
    "1234567 2147483648 9007199254740993 1e18 1e19 1e21 010 0x1F"
).split()
WORDS = [
    *(number for number in NUMBERS if "e" not in number), "-1", "-0", "+3", "-2.75", "007", "1.5e-2", "12abc",
    ".", "-", "nan", "0.30000000000000004", "a", "b", "ab", "abc", "aXb", "Hello", "fail",
    "naïve", "ÉCOLE", "日本語", "a&b", "a\\b", "x:y", "a,b", "a.b", "\r", "w" * 70,
]  # fmt: skip
STRINGS = [
    "",
    " ",
    "a",
    "b",
    "ab",
    "10",
    "9",
    " 1 ",
    "0",
    "é",
    "x y",
    "-",
    "a:b",
    r"\t",
    r"\n",
    r"\"",
    r"\101",
]
REGEXES = [
    "a", "b", "ab", "fail", "[0-9]+", "^a", "b$", "a|ab|abc", ".", "[^a-z]", " +", "é",
    "(a|b)+c?", "[[:upper:]]", "[0-9]{2}", r"\.", r"\<.", r"\w+", r"[\t,]", r"[a\]]", r"\\", r"a\y",
    "^$", "(^| )1", "e[-+]?",
]  # fmt: skip
REPLACEMENTS = ["", "X", "&&", "<&>", r"\\&", r"\\\\&", r"\\\\\\&", r"\\\\", r"\\\\\\\\", r"\\q", "é ", r"\n"]
SEPARATORS = [" ", " ", " ", ":", ",", r"\t", "a", ".", "|", "", "[ ]", "[,:]", " +", ", *", "a|ab", "é"]
MAY_BE_EMPTY = ["x*", "a?", "^", "$", "[0-9]*", "^[^ ]*"]


class Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice
        self.variables = []
        is_ascii = self.chance(0.5)
        self.words, self.strings, self.replacements = (
            [text for text in texts if text.isascii() or not is_ascii]
            for texts in (WORDS, STRINGS, REPLACEMENTS)
        )
        self.regexes, self.separators = REGEXES + MAY_BE_EMPTY * is_ascii, SEPARATORS + ["x*"] * is_ascii
        self.characters = ["65", '"xy"'] + ["233", '"éa"', "9786"] * (not is_ascii)

    def chance(self, share):
        return self.random.random() < share

    def records(self, most=25):
        def line():
            words = (self.pick(self.words) for _ in range(self.pick([0, 1, 2, 3, 3, 4, 6, 30])))
            text = "".join(word + self.pick([" ", " ", " ", "  ", "\t", ":", ",", ", "]) for word in words)
            return self.pick(["", "", " "]) + (text if self.chance(0.2) else text[:-1])

        lines = [line() for _ in range(self.random.randrange(most))]
        return ("\n".join(lines) + self.pick(["\n", "\n", ""]) * bool(lines)).encode()

    def arguments(self):
        options = ["-F", self.pick(self.separators), "-v", f"v={self.pick(WORDS[:33])}", "-v", "p=^[a1]"]
        self.variables = ["v", "unset"]
        settings = [
            f'OFS = "{self.pick(self.strings)}"',
            r'ORS = "|\n"',
            f'CONVFMT = "{self.pick(["%.2f", "%.3g", "%d", "%.17g"])}"',
            f'OFMT = "{self.pick(["%.1f", "%.2e", "<%5.3g>"])}"',
            f'FS = "{self.pick(self.separators)}"',
            f"v = {self.expression(1)}",
            f"print {self.expression(2)}",
        ]
        parts = [f"BEGIN {{ {setting} }}" for setting in settings if self.chance(0.2)]
        parts += [self.rule() for _ in range(self.pick([1, 1, 2, 3]))]
        if self.chance(0.3):
            parts.append(f"END {{ {self.statement(1, False)}; print NR, FNR, {self.expression(1)} }}")
        return [*options, "\n".join(parts)]

    def rule(self):
        patterns = ", ".join(self.condition(2) for _ in range(self.pick([0, 0, 1, 1, 1, 2])))
        if patterns and self.chance(0.2):
            return patterns
        first = f"x = {self.expression(2)}"
        self.variables.append("x")
        statements = [self.statement(2, True) for _ in range(self.pick([1, 2, 3]))]
        last = self.pick(["print", "print x, NF", "print $0, $2"])
        self.variables.pop()
        return f"{patterns} {{ {first}; " + self.pick(["; ", "\n"]).join([*statements, last]) + " }"

    def statement(self, depth, in_rule):
        value = self.expression(2)
        kind = self.random.randrange(14)
        if kind < 3:
            return f"print {value}, {self.field()}, {self.expression(3)}"
        if kind < 6:
            return "printf " + self.format(r"\n")
        if kind < 8:
            return f"{self.place()} {self.pick(['=', '=', '=', '+=', '*=', '-='])} {value}"
        if kind == 8:
            return self.pick(
                [
                    f'$0 = {value} ""',
                    f"NF = {self.pick('0125')}",
                    f"{self.place()}++",
                    f"print --{self.place()}",
                ]
            )
        if kind < 11:
            replacement = self.field() if self.chance(0.2) else f'"{self.pick(self.replacements)}"'
            target = self.pick(["", f", {self.place()}"])
            return f"print {self.pick(['sub', 'gsub'])}({self.regex()}, {replacement}{target})"
        if kind == 11 and in_rule:
            return f"if ({self.condition(1)}) {self.pick(['next', 'next', 'next', 'exit', 'exit 3'])}"
        if depth:
            otherwise = self.pick(["", f"; else {self.statement(depth - 1, in_rule)}"])
            return f"if ({self.condition(2)}) {self.statement(depth - 1, in_rule)}{otherwise}"
        return "print"

    def format(self, end=""):
        text, values = "", []
        for _ in range(self.pick([1, 2, 3])):
            flags = "".join(flag for flag in "-+ #0" if self.chance(0.15))
            width, precision = (
                self.pick(["", "", "1", "6", "12", "*"]),
                self.pick(["", "", ".0", ".2", ".17", ".*"]),
            )
            # glibc's `%#g` loses its zeros when rounding carries into a new digit.
            letter = self.pick("ddisssxXoueEfffc" + "gggG" * ("#" not in flags))
            values += [self.pick(["-7", "0", "3", "9"]) for _ in range((width + precision).count("*"))]
            values.append(self.pick(self.characters) if letter == "c" else self.expression(1))
            text += f"%{flags}{width}{precision}{letter}" + self.pick(["|", " ", "%%"])
        return ", ".join([f'"{text}{end}"', *values])

    def field(self):
        return self.pick(["$0", "$1", "$1", "$2", "$2", "$3", "$5", "$25", "$NF", "$(NF ? NF - 1 : 0)"])

    def place(self):
        return self.pick(["$1", "$2", "$3", "$7", "$(NF + 1)", "$(NF ? NF : 1)", *self.variables[2:] * 2])

    def regex(self):
        return self.pick(["p", '"[ab]"', '(p "|b")']) if self.chance(0.1) else f"/{self.pick(self.regexes)}/"

    def condition(self, depth):
        kind = self.random.randrange(9 if depth else 7)
        if kind < 2:
            return f"/{self.pick(self.regexes)}/"
        if kind == 2:
            return f"{self.expression(depth)} {self.pick(['~', '!~'])} {self.regex()}"
        if kind < 6:
            operator = self.pick(["<", "<=", "==", "!=", ">=", ">"])
            return f"{self.expression(depth)} {operator} {self.expression(depth)}"
        if kind == 6:
            return self.pick([self.expression(depth), f"!({self.condition(0)})", "NR % 3 == 1", "FNR == 2"])
        return f"{self.condition(depth - 1)} {self.pick(['&&', '||'])} {self.condition(depth - 1)}"

    def expression(self, depth):
        kind = self.random.randrange(16 if depth else 6)
        if kind < 3:
            return self.field()
        if kind == 3:
            return self.pick(NUMBERS)
        if kind == 4:
            return f'"{self.pick(self.strings)}"'
        if kind == 5:
            return self.pick([*self.variables, "NR", "NF", "FNR", "FILENAME", "length()"])
        a, b, c = (self.expression(depth - 1) for _ in range(3))
        if kind < 9:
            return self.pick(
                [
                    f"{a} + {b}",
                    f"{a} - {b}",
                    f"{a} * {b}",
                    f"({a} - {b})",
                    f"({a} / 7)",
                    f"({a} % 3)",
                    f"(- {a})",
                ]
                + [
                    f"({a} % 9 + 10) ^ {self.pick(['2', '3', '-2', '0.5'])}",
                    f"({a} / ($1 + 0.5))",
                    f"({a} % ($2 + 1))",
                ]
            )
        if kind < 11:
            return self.pick([f"{a} {b}", f"({a} {b} {c})", f"({self.condition(depth - 1)} ? {a} : {b})"])
        if kind == 11:
            return self.pick([f"({self.condition(depth - 1)})", f"sprintf({self.format()})"])
        return self.pick(
            [f"length({a})", f"substr({a}, {b})", f"substr({a}, {b}, {c})", f"substr({a}, 2, 3)"]
            + [f"index({a}, {b})", f"toupper({a})", f"tolower({a})", f"int({a})"]
        )
