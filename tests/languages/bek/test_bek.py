"""BEK's syntax and meaning, through the reference interpreter and the compiled machine."""

from functools import reduce

import pytest
from bek_strategies import decoded, expected, parse, step

from kleenpy.base.errors import Rejected, SpecError, UsageError
from kleenpy.languages.bek import reference
from kleenpy.languages.bek.recoding import program_machines
from kleenpy.sft.compose import compose
from kleenpy.sft.passes import compile_machine
from kleenpy.sft.reference import simulate

COPY = step("case (true): yield(c);")


def run(source, data, *alphabets):
    program = parse(source, *alphabets)
    stages = compile_machine(reduce(compose, program_machines(program)))
    assert simulate(stages.ksft or stages.st, decoded(data, program.input)) == expected(program, data)
    return reference.run(program, data)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("c + 2 * 3 << 1", 22),
        ("1 | c ^ 6 & 3", 7),
        ("c - 2 - 1", 2),
        ("100 / c / 2", 10),
        ("c - 6", 0xFFFFFFFF),
        ("-c", 0xFFFFFFFB),
        ("~c", 0xFFFFFFFA),
        ("c * 0x80000000", 0x80000000),
        ("c << 27 + c", 0),
        ("0xFFFFFFFF >> 27 + c", 0),
        ("9 / (c - 5)", 0xFFFFFFFF),
        ("9 % (c - 5)", 9),
        ("Bits(2, 1, c)", 2),
        ("bits(31, 0, -c)", 0xFFFFFFFB),
        ("c > 4 ? 1 : c > 3 ? 2 : 3", 1),
        ("ite(true || false && false, 1, 0)", 1),
        ("ite(c < 6 == c > 4, 1, 0)", 1),
        ("ite(c - 6 > 0, 1, 0)", 1),
        ('ite(c + 92 in "[a-c]" && !false, 1, 0)', 1),
        ("ite((c > 1) ^ true, 1, 0)", 0),
        ("'\\u20AC' + 010", 0x20B6),
    ],
)
def test_expressions(expression, value):
    digits = ", ".join(f"bits({high}, {high - 7}, {expression})" for high in (31, 23, 15, 7))
    assert run(step(f"case (true): yield({digits});"), b"\5") == value.to_bytes(4)


@pytest.mark.parametrize(
    ("source", "data", "output"),
    [
        (step("case (c > 'b'): yield('1'); case (c > 'a'): yield('2');"), b"abc", b"21"),
        (step("case (true): x := y; y := x; yield(x);", "x := '1'; y := '2';"), b"...", b"121"),
        (
            step("case (true): x := 'n'; x := c; yield(x); end case (true): yield(x);", "x := '^'"),
            b"ab",
            b"^ab",
        ),
        (step(r"""case (true): yield("\t\x41", @"\n""x", '\''); skip; yield();"""), b".", b"\tA\\n\"x'"),
        (
            step("case (true): if (c == 1) { yield('a'); } else if (c == 2) {} else { yield('z'); }"),
            b"\1\2\3",
            b"az",
        ),
        ("program p(t) { return iter(c in t) {b := true;} {} end { case (b): yield('.'); }; }", b"x", b"."),
        ("program p(t); return t;\r\n==\r\njs(p); '", b"as is", b"as is"),
        (
            "\ufeff/* == */ function f(x) = x + 1; function g(x) = f(f(x));"
            + step("case (true): yield(g(c));"),
            b"a",
            b"c",
        ),
        (
            "program p(t); string s, u; s := iter(c in t) { case (true): yield(c << 20); };"
            "u := iter(d in s) { case (true): yield(d >> 20, '-'); }; return u;",
            b"ab",
            b"a-b-",
        ),
    ],
)
def test_programs(source, data, output):
    assert run(source, data) == output


@pytest.mark.parametrize(
    ("alphabet", "chars", "kept"),
    [
        ("bytes", r'"[\xC3-\xFF]"', 2),
        ("bytes", r'@"[\xC3-\xFF]"', 2),
        ("bytes", r'@"\w"', 1),
        ("unicode", r'@"\w"', 2),
        ("unicode", r'"[^\x00-\xFF]"', 1),
        ("unicode", r'@"[\xE9\u0100-\uFFFF]"', 1),
        ("utf16", r'"[\uD800-\uDBFF]"', 1),
        ("utf16", r'@"[\uD800-\uDFFF]"', 2),
        ("utf16", '"[^a]"', 3),
    ],
)
def test_a_class_holds_symbols_of_the_alphabet(alphabet, chars, kept):
    assert run(step(f"case (c in {chars}): yield('x');"), "aé😀".encode(), alphabet) == b"x" * kept


def test_options_override_the_comment():
    source = "// kleen: input=bytes output=unicode\n" + COPY
    assert run(source, b"\xe9") == "é".encode()
    assert run(source, "é".encode(), "unicode", "bytes") == b"\xe9"
    assert run(step('case (true): yield(c, "😀");'), b"a", "utf16", "utf16") == "a😀".encode()
    with pytest.raises(UsageError, match="latin1"):
        parse(source, "latin1")


@pytest.mark.parametrize(
    ("source", "alphabets", "data", "words", "place"),
    [
        (step("case (c == 'x'): raise NoX;"), (), b"a\nbcxd", "NoX", (2, 3)),
        (step("end case (true): raise Short;"), (), b"ab", "Short", (1, 3)),
        (step("case (true): yield(c + 1);"), (), b"a\xff", "outside", (1, 2)),
        (COPY, ("unicode", "unicode"), "éé".encode() + b"\xc3", "UTF-8", (1, 3)),
        (step("case (true): yield(0xD800);"), ("bytes", "unicode"), b"a", "outside", (1, 1)),
        (step("case (true): yield(0xD800);"), ("bytes", "utf16"), b"a", "unpaired", (1, 2)),
        (step("case (true): yield(0xDC00);"), ("bytes", "utf16"), b"a", "unpaired", (1, 1)),
    ],
)
def test_rejections(source, alphabets, data, words, place):
    with pytest.raises(Rejected, match=words) as caught:
        list(reference.stream(parse(source, *alphabets), [bytes([byte]) for byte in data]))
    assert (caught.value.line, caught.value.column) == place


def test_a_rejection_shows_its_line():
    with pytest.raises(Rejected) as caught:
        reference.run(parse(step("case (c == 'x'): raise NoX;")), "one\néxz\nthree".encode())
    assert (caught.value.excerpt, caught.value.caret) == ("éxz", 1)


@pytest.mark.parametrize(
    ("marked", "words"),
    [
        (step("case (true) ☞yield(c);"), "expected `:`"),
        (step("case (c ☞= 1): skip;"), "an operator"),
        (step("case (true): yield(☞'a);"), "never closed"),
        (step("case (true): yield(☞'ab');"), "one character"),
        (step('case (true): yield("a☞\\q");'), "bad escape"),
        (step("case (true): yield(☞0x100000000);"), "32 bits"),
        (step("case (true): yield(☞cuont);", "count := 0;"), "cuont"),
        (step("case (☞c & 1): skip;"), "expected a Boolean"),
        (step("case (true): b := ☞1;", "b := true;"), "expected a Boolean"),
        (step("case (true): yield(ite(true, 1, ☞false));"), "expected an integer"),
        (step("case (true): ☞c := 1;"), "only registers"),
        (step("end case (true): yield(☞c);"), "cannot read the symbol"),
        (step("", "a := 0; b := ☞a;"), "first value"),
        (step("", "a := 0; ☞a := 1;"), "already taken"),
        (step('case (c in ☞"ab"): skip;'), "one class"),
        (step('case (c in ☞"[z-a]"): skip;'), "backwards"),
        (step("case (true): yield(☞Bits(c, 0, c));"), "two numbers"),
        ("function f(x) = ☞f(x);" + COPY, "cannot call itself"),
        ("function f(x) = ☞g(x); function g(x) = x;" + COPY, "no earlier function"),
        ("function f(x) = x;" + step("case (true): yield(☞f(1, 2));"), "takes 1 argument,"),
        ("program p(t) { return iter(c in ☞s) {}; }", "`s`"),
        ('program p(t) { return ☞replace { "a" ==> "b"; }; }', "`replace`"),
        ('program p(t) { ☞replace { "a" ==> "b"; } }', "`replace`"),
        ("// kleen: ☞input=ebcdic\n" + COPY, "ebcdic"),
        ("program p(t) { return t;☞", "ends here"),
    ],
)
def test_errors_have_a_place(marked, words):
    with pytest.raises(SpecError, match=words) as caught:
        parse("\n" + marked.replace("☞", ""))
    assert (caught.value.source, caught.value.line, caught.value.column) == (
        "p.bek",
        2,
        marked.index("☞") + 1,
    )


def test_large_programs_run_or_name_the_limit():
    assert run(step(f"case (true): yield(({'+'.join(['c'] * 1025)}) & 255);"), b"a") == b"a"
    assert run(step(f"case (true): yield({'ite(c == 1, 2, ' * 190}c{')' * 190});"), b"a") == b"a"
    with pytest.raises(SpecError, match="limit of 200"):
        parse(step(f"case (true): yield({'-' * 1500}c);"))
    doubling = "".join(f"function f{n + 1}(x) = f{n}(x) ^ f{n}(x + 1);" for n in range(40))
    with pytest.raises(SpecError, match="operations"):
        parse("function f0(x) = x;" + doubling + COPY)
