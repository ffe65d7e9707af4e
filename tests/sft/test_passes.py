"""Every pass keeps a random program's output, its reason for rejecting and the place."""

from functools import reduce

import pytest
from bek_strategies import decoded, expected, parse, programs, run_tables, texts
from hypothesis import assume, given, settings

from kleenpy.languages.bek.recoding import connect, program_machines
from kleenpy.sft.compose import compose, with_registers
from kleenpy.sft.minimize import minimize, quasi_determinize
from kleenpy.sft.passes import compile_machine, minimize_registers
from kleenpy.sft.reference import simulate
from kleenpy.sft.symbolic import budgets
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.tables import register_tables, tabulate


@pytest.fixture(autouse=True)
def small_budgets(monkeypatch):
    for name, value in (("STATES", 100), ("RULES", 1000), ("REASONING_STEPS", 30_000), ("SOLVER_CALLS", 15)):
        monkeypatch.setattr(budgets, name, value)


def forms(machine):
    plain, small = compile_machine(machine, minimizing=False), compile_machine(machine)
    machines = {"lowered": machine, "lifted": plain.st, "minimal st": minimize_registers(plain.st)}
    if plain.ksft:
        machines |= {"sft": plain.sft, "early": quasi_determinize(plain.sft), "ksft": plain.ksft}
        machines |= {"minimal ksft": minimize(plain.ksft), "st again": with_registers(plain.ksft)}
    if small.ksft:
        machines |= {"minimal sft": small.sft, "its ksft": small.ksft}
    return machines, [tabulate(small), register_tables(machine)]


def check_every_form(source, inputs):
    program = parse(source)
    try:
        machine = reduce(compose, program_machines(program))
    except OverBudget:
        assume(False)
    machines, tables = forms(machine)
    for data in inputs:
        wanted, symbols = expected(program, data), decoded(data, machine.input)
        for name, form in machines.items():
            assert simulate(form, symbols) == wanted, name
        for table in tables:
            assert run_tables(table, symbols) == run_tables(table, symbols, take_loops=True) == wanted


@settings(max_examples=50)
@given(programs(), texts)
def test_passes_keep_the_meaning(source, inputs):
    check_every_form(source, inputs)


@settings(max_examples=12)
@given(programs(steps=(2,)), texts)
def test_composed_steps_keep_the_meaning(source, inputs):
    check_every_form(source, inputs)


@settings(max_examples=40)
@given(programs(), texts)
def test_ifs_that_stay_inside_terms_keep_the_meaning(monkeypatch, source, inputs):
    monkeypatch.setattr(budgets, "CASE_PATHS", 1)
    program = parse(source)
    machine = reduce(compose, program_machines(program))
    for data in inputs:
        assert simulate(machine, decoded(data, machine.input)) == expected(program, data)


@settings(max_examples=20)
@given(programs(), programs(), texts)
def test_fusion_does_what_the_pipeline_does(first, second, inputs):
    first, second = parse(first), parse(second)
    try:
        fused = reduce(connect, program_machines(first) + program_machines(second))
    except OverBudget:
        assume(False)
    for data in inputs:
        got, between = simulate(fused, decoded(data, fused.input)), expected(first, data)
        passed = (
            bytes(between.output) if first.output == "bytes" else "".join(map(chr, between.output)).encode()
        )
        wanted = expected(second, passed)
        assert bool(got.rejects) == bool(between.rejects or wanted.rejects)
        if not between.rejects:
            assert (got.output, got.rejects) == (wanted.output, wanted.rejects)
