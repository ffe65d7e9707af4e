"""What the rules do to each variable, which decides what may run in parallel."""

import pytest

from kleenpy.base.source import Source
from kleenpy.languages.awk.effects import CARRIED, LOCAL, LOOKUP, READ_ONLY, analyze
from kleenpy.languages.awk.parser import parse
from kleenpy.languages.awk.updates import APPEND, FIRST, MAXIMUM, MINIMUM, STORE, SUM

EFFECTS_OF_X = {
    READ_ONLY: ["BEGIN {x = 2} {print $x} END {x++}", "$1 in x", "{for (k in x) print k}"],
    LOOKUP: ["{x[$1]}", "$1 in x {print x[$1]}", "function f(a) {return a[1]} {print f(x)}"],
    LOCAL: [
        "{x = $1; x += 2; print x} END {print x}",
        "/a/ {x = $0} END {print x}",
        "{if ($1) x = 1; else x = 2; print x}",
        "{if ($1) x = 1; else next; print x}",
        "$1 && (x = $2) {print x}",
        "{for (x = 1; x <= NF; x++) print $x}",
        "{split($0, x); x[1]++; print x[2]}",
        "function f(a) {delete a} {f(x); x[1] = 2; print x[1]}",
        "function f(n) {x = n; if (n) f(n - 1)} {f(2); print x}",
    ],
    SUM: [
        "{x += $1; x--}",
        "{x = x + $1}",
        "{x[$1, $2] = 1 + x[$1, $2]}",
        "{x += split($3, p)}",
        "{for (i = 1; i <= NF; i++) x[tolower($i)]++}",
        "function f(n) {x += n} {f($1)}",
    ],
    MAXIMUM: ["$1 > x {x = $1}", "{if (x[$1] <= $2) x[$1] = $2}", "{x = length > x ? length : x}"],
    MINIMUM: ["!($1 in x) || $2 < x[$1] {x[$1] = $2}"],
    APPEND: ['{x = x $1 ","}', "{x[$1] = x[$1] FS $2}"],
    STORE: ["{x[$1] = NR}"],
    FIRST: ["!x[$0]++", "++x[$1] == 1 {print $2}", "{if (x[$1]++ == 0) print}"],
    CARRIED: [
        "$1 != x {print; x = $1}",
        "{print x++}",
        "{x += x}",
        "{x *= 2}",
        "{x += $1} /a/ {x = 0}",
        "{x += $1; x = x $2}",
        "{x = $1 x}",
        "{if ($1) x = 1; print x}",
        "$1 || (x = $2) {print x}",
        "{while ($1--) x = 1; print x}",
        "{do {if ($1) break; x = 1} while (0); print x}",
        "{for (x in a) ; print x}",
        "{switch ($1) {case 1: x = 1; case 2: print x}}",
        "/a/, /b/ {x = 1} {print x}",
        "{sub(/a/, 1, x)}",
        "{delete x[$1]}",
        "{x[$1][$2]++}",
        "{x[$1] = 1; print length(x)}",
        "$1 > x {x = $2}",
        "$1 > x {x = $1; print}",
        "$1 > x {x = $1} $1 < x {x = $1}",
        "!x[$0]++ {n++}",
        "!x[$0]++ {print; next}",
        "x[$0]++",
        "function f() {x += 1} {x = x + f()}",
        "function f(a) {a[1]++} {f(x)}",
        "function f(a) {if (isarray(a)) a[1]++; else print a} {f(x); x[2]}",
        "function f(n) {if (n) return; x = 1} {f($1); print x}",
        "function f(n) {if (n) g(); x = 1} function g() {print x; f(0)} {f($1)}",
    ],
}


def effects_of(text):
    return analyze(parse(Source("<program>", text)))


@pytest.mark.parametrize(
    ("effect", "text"), [(effect, text) for effect, texts in EFFECTS_OF_X.items() for text in texts]
)
def test_the_effect_of_a_variable(effect, text):
    effects = effects_of(text)
    assert effects.variables["x"] == effect
    kinds = {update.kind for update in effects.updates.values() if update.variable.name == "x"}
    assert kinds == {effect} - {READ_ONLY, LOOKUP, LOCAL, CARRIED}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{getline}", "`getline`"),
        ('{print > "f"}', "`>`"),
        ("function f() {return rand()} f()", "`rand`"),
        ("{NR = 1}", "`NR`"),
        ('{FS = ":"}', "`FS`"),
        ('{print $1, $2; OFS = ":"}', "`OFS`"),
        ("{print RSTART; match($0, /a/)}", "`RSTART`"),
        ('function f(a, b, c, d) {} BEGIN {PROCINFO["sorted_in"] = "f"} {for (k in x) ;}', "a function"),
        ('{OFS = ":"; $1 = $1; print $1, $2}', None),
        ("match($0, /a/) {print RSTART} END {getline; print rand()}", None),
    ],
)
def test_what_forces_sequence_is_named(text, cause):
    why = effects_of(text).why_in_sequence()
    assert cause in why[1] if cause else why is None
