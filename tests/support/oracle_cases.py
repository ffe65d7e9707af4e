"""Inputs with the outputs that the plain backtracker gives for them."""

import random

import oracle

from kleenpy.base.settings import Settings, Spec
from kleenpy.pipeline import compiler

MODES = [{}, {}, {}, {"whole": True}, {"null_data": True}, {"bytes": True}]


def oracle_of(spec, **options):
    (program,) = compiler.parse([Spec("-e", spec)], Settings(**options))
    if hasattr(program, "rules"):
        return lambda data: oracle.run_grammar(program, data)
    return lambda data: oracle.run_script(program, compiler.script_options(Settings(**options)), data)


def is_for_text(spec, options):
    return not options.get("bytes") or spec.isascii() and "DCFF" not in spec


def long_case(lines, seed, expected):
    """Enough lines for the vector paths. The oracle need see each only once."""
    dice = random.Random(seed)
    pairs = [(line + b"\n", expected(line + b"\n")) for line in lines]
    chosen = dice.choices(pairs, k=80_000 * len(pairs) // sum(len(line) for line, _ in pairs))
    return b"".join(line for line, _ in chosen), b"".join(output for _, output in chosen)
