"""Random awk programs, and records to run them on.

`Generator` carries nothing between records, `TotalsGenerator` only totals, and `FullGenerator` anything.
They keep clear of infinities and NaNs in fields and comparisons, where gawk's results depend on what it
has cached, and of empty matches in text that is not ASCII, where it may move on by a byte.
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
LAST_OR_SECOND = "$(NF < 2 ? NF : 2)"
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
        self.longest = 90
        if self.chance(0.15):  # a long text is shared, not copied, and its characters' places are remembered
            self.longest = 2000
            self.words += ["x1" * 300] if is_ascii else ["é1" * 200, "a" * 500 + "日"]
        self.regexes, self.separators = REGEXES + MAY_BE_EMPTY * is_ascii, SEPARATORS + ["x*"] * is_ascii
        self.characters = ["65", '"xy"'] + ['"éa"'] * (not is_ascii)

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
            # gawk adds a field that is past NF even if nothing is stored in it.
            target = self.pick(
                ["", "", ", $NF", f", {LAST_OR_SECOND}", *(f", {x}" for x in self.variables[2:])]
            )
            return f"print {self.pick(['sub', 'gsub'])}({self.regex()}, {replacement}{target})"
        if kind == 11 and in_rule:
            return f"if ({self.condition(1)}) {self.pick(['next', 'next', 'next', 'exit', 'exit 3'])}"
        if depth:
            otherwise = self.pick(["", f"\nelse {self.statement(depth - 1, in_rule)}"])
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


class TotalsGenerator(Generator):
    """Its END shows every digit of each total, and each array in the order that `for` gives."""

    def arguments(self):
        options = ["-F", self.pick(self.separators), "-v", f"v={self.pick(WORDS[:33])}", "-v", "p=^[a1]"]
        self.variables, self.scalars, self.arrays = ["v", "unset"], [], []
        rules = [
            f"{self.pick(['', '', self.condition(1)])} {{ {self.total()} }}"
            for _ in range(self.pick([1, 2, 4]))
        ]
        if self.chance(0.3):
            self.arrays.append("seen")
            rules.append(f"!seen[{self.key()}]++" + self.pick(["", " { print $2, NF }", " { print NR }"]))
        if self.chance(0.2):
            rules.insert(
                self.random.randrange(len(rules)), f"{self.condition(1)} {{ {self.pick(['next', 'print'])} }}"
            )
        starts = [
            f"{name} = {self.pick(['5', '0.1', 'v', '-1e17'])}" for name in self.scalars if self.chance(0.3)
        ]
        shown = [f'print {name}; printf "%.17g\\n", {name}' for name in self.scalars]
        shown += [
            f'for (k in {name}) printf "%s %s %.17g\\n", k, {name}[k], {name}[k]' for name in self.arrays
        ]
        ending = f"END {{ {'; '.join(shown)}; print NR, FNR, $0 }}"
        return [*options, "\n".join([f"BEGIN {{ {'; '.join(starts)} }}", *rules, ending])]

    def key(self):
        return self.pick(
            ["$0", "$1", "$2", "NF", "$1, NF", "tolower($2)", "$1 / 3", "length($3) % 3", "FILENAME"]
        )

    def total(self):
        names = self.pick([self.scalars, self.arrays])
        if not names or self.chance(0.8):
            names.append(f"{'s' if names is self.scalars else 'a'}{len(names)}")
        total = names[-1] if names is self.scalars else f"{names[-1]}[{self.key()}]"
        value = self.pick([self.field(), self.expression(1), "NF", "length($0)", "$2 + 0", "NR"])
        return self.pick(
            [
                f"{total}++",
                f"{total}--",
                f"{total} += {value}",
                f"{total} -= {value}",
                f"{total} = {total} + ({value})",
                f"{total} = {value}",
                f"if (({value}) > {total}) {total} = {value}",
                f"if (({value}) <= {total}) {total} = {value}",
                f"{total} = ({value}) < {total} ? {value} : {total}",
                f'{total} = {total} "," substr({value}, 1, 3)',
                f"for (i = 1; i <= NF; i++) {total} += length($i) / 3",
                f'{total} += split($0, parts, "{self.pick(self.separators)}")',
                f'{total} += gsub(/a/, "b")',
            ]
        )


class FullGenerator(Generator):
    """Loops, arrays, functions, `getline` and GNU's extensions. `cap` keeps values from growing for ever."""

    def arguments(self):
        self.arrays, self.functions, self.loops, self.counters = ["a", "b"], [], 0, 0
        self.in_function = self.may_read = False
        *options, program = super().arguments()
        functions = "".join(self.function(name) for name in self.pick([[], ["f"], ["f", "g"]]))
        self.variables = ["v", "unset", "x", "y", "z"]
        rules = [program] if self.chance(0.2) else []
        for pattern in self.random.sample(["BEGIN", "END", "", "", self.condition(1), "ENDFILE"], 3):
            self.may_read = pattern != "ENDFILE"
            rules.append(f"{pattern} {{ {self.block(2, not pattern.startswith(('BEGIN', 'END')))} }}")
        separator = self.pick([r"\n"] * 6 + ["", ":", "[,:]+", r"\n|ab"])
        splitting = self.pick([""] * 8 + ['FPAT = "[a-z0-9]+"', 'FIELDWIDTHS = "2 1:3 *"', "IGNORECASE = 1"])
        common = f"""
            function cap(value) {{ return length(value) > {self.longest} ? 1 : value }}
            function show(array, key) {{ for (key in array) print key, array[key] }}
            BEGIN {{ delete a; delete b; RS = "{separator}"; {splitting} }}
            {{ x = cap(x); y = cap(y); z = cap(z) }}
            {functions}
        """
        return [*options, "\n".join([common, *rules, "END { print x, y, z; show(a); show(b) }"])]

    def function(self, name):
        self.variables, self.arrays = ["v", "unset", "y", "first", "local"], ["a", "passed", "own"]
        self.in_function, self.counters = True, 0
        body, result = self.block(1, False), self.expression(2)
        again = f"if (depth > 0) local = {name}({self.expression(1)}, {self.pick(self.arrays)}, depth - 1)"
        counters = "".join(f", i{number}" for number in range(self.counters))
        self.functions.append(name)
        self.in_function, self.arrays, self.counters = False, ["a", "b"], 100
        head = f"function {name}(first, passed, depth, local, own{counters})"
        return f"{head} {{ delete own; {body}; {again}; return cap({result}) }}\n"

    def block(self, depth, in_rule):
        statements = [self.statement(depth, in_rule) for _ in range(self.pick([1, 2, 3]))]
        return self.pick(["; ", "\n"]).join(statements)

    def element(self):
        key = self.pick([self.expression(0), self.expression(0), "1", "2", "NR % 4", f"{self.field()}, 1"])
        return f"{self.pick(self.arrays)}[{key}]"

    def loop(self, depth, in_rule):
        counter, self.counters = f"i{self.counters}", self.counters + 1
        self.loops += 1
        body = f"{{ print {counter}; {self.statement(depth - 1, in_rule)} }}"
        self.loops -= 1
        return self.pick(
            [
                f"for ({counter} = 0; {counter} < 2; {counter}++) {body}",
                f"{{ {counter} = 2; while ({counter}--) {body} }}",
                f"{{ {counter} = 0; do {body} while (++{counter} < 2) }}",
                f"if (length(a) < 3) for ({counter} in a) {body}",
            ]
        )

    def statement(self, depth, in_rule):
        kind, array = self.random.randrange(14), self.pick(self.arrays)
        variable = self.pick(self.variables[2:] or ["x"])
        if kind < 2:
            target = self.pick([variable, self.element()])
            return f"{target} = {self.pick(['cap', 'cap', '+'])}({self.expression(2)})"
        if kind == 2:
            return self.pick(
                [f"{self.element()}++", f"delete {self.element()}", f"{variable} = {self.field()}"]
            )
        if kind == 3:
            separator = self.pick(["", f', "{self.pick(self.separators)}"', f", {self.regex()}"])
            return self.pick(
                [
                    f"print split({self.expression(1)}, {array}{separator})",
                    f"print split({self.field()}, {array}, /[ ,]+/, between), between[1]",
                    f"print match({self.field()}, /([a-z]+)|([0-9])/, {array})",
                    f"print patsplit({self.field()}, {array}, /[0-9.]+/)",
                    f"print asorti({array}, sorted), sorted[1]",
                    f"delete {array}",
                ]
            )
        if kind == 4:
            origin = self.pick(['< "one"', ""][: 1 + (self.may_read and not self.in_function)])
            target = self.pick(["", variable, self.element(), LAST_OR_SECOND])
            return f"print (getline {target} {origin}), NR, NF"
        if kind == 5 and self.loops:
            return f"if ({self.condition(1)}) {self.pick(['break', 'continue'])}"
        if kind in (5, 6) and depth:
            return self.loop(depth, in_rule)
        if kind == 7 and depth:
            first, second = (self.statement(depth - 1, in_rule) for _ in range(2))
            cases = f'case 1: {first}; case /a/: break; case "": default: {second}'
            return f"{{ switch ({self.expression(1)}) {{ {cases} }} }}"
        if kind == 8 and (in_rule or self.in_function):
            return f"if ({self.condition(1)}) {'nextfile' if in_rule else 'return ' + variable}"
        return f"{{ {super().statement(depth, in_rule)} }}"

    def place(self):
        return self.pick([super().place(), super().place(), "b[NF % 3]"])

    def expression(self, depth):
        kind = self.random.randrange(16)
        if kind == 0:
            return self.pick([self.element(), f"length({self.pick(self.arrays)})"])
        if kind < 4:
            return self.pick(self.variables)
        if kind > 6 or not depth:
            return super().expression(depth)
        a, array = self.expression(depth - 1), self.pick(self.arrays)
        if kind == 4 and self.functions:
            return f"{self.pick(self.functions)}({a}, {array}, {self.pick('001')})"
        return self.pick(
            [
                f"(({a}) in {array})",
                f"(match({a}, {self.regex()}) RLENGTH)",
                f'gensub({self.regex()}, "<&>", "{self.pick("1g")}", {a} "")',
                f'gensub(/({self.pick(REGEXES[:8])})(.)/, "\\\\2\\\\1", 2, {a} "")',
                f"(count = length({a}))",
                f"and(length({a}), 6)",
                f"sqrt(length({a}))",
                "(count++)",
            ]
        )
