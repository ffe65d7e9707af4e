"""From the program of `kleen awk` to an engine. The values of `-v` are no part of what is cached."""

from __future__ import annotations

from kleenpy.native.table import pack, unpack

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    from kleenpy.files.streams import Output
    from kleenpy.languages.awk.tree import Program
    from kleenpy.scan.outcome import Outcome
    from kleenpy.vm.invocation import Invocation, Operands

    class Engine(Protocol):
        def run_command(self, operands: Operands, output: Output) -> Outcome: ...
        def stats(self) -> list[tuple[str, str]]: ...


class Command:
    """`has_effects`: it may write files or run commands. `edits_in_place`: it includes `inplace`.

    `steers_input`: it looks at its operands or skips one, so that a stage could not stand for it.
    """

    def __init__(self, engine: Engine, has_effects: bool, edits_in_place: bool, steers_input: bool) -> None:
        self.engine, self.has_effects, self.edits_in_place = engine, has_effects, edits_in_place
        self.steers_input = steers_input


def load(invocation: Invocation) -> Command:
    if invocation.engine == "reference":
        from kleenpy.languages.awk.reference.engine import ReferenceCommand

        program = _parse(invocation)
        return Command(ReferenceCommand(program, invocation), *_traits(program))
    from kleenpy.languages.awk.escapes import assignment
    from kleenpy.pipeline.programs import cached, identity_of

    operands = filter(None, map(assignment, invocation.argv[1:]))
    assigned = sorted({name for name, _ in (*invocation.assignments, *operands)})
    options = invocation.is_csv, invocation.is_csv_out, invocation.bytes

    def compile_table() -> bytes:
        from kleenpy.languages.awk.lower import lower

        program = _parse(invocation)
        return pack([bytes(_traits(program)), lower(program, *options, frozenset(assigned))])

    identity = "awk", [identity_of(spec) for spec in invocation.specs], options, invocation.sandbox, assigned
    return cached(identity, compile_table, lambda data: _open(data, invocation))


def _open(data: bytes, invocation: Invocation) -> Command:
    from kleenpy.languages.awk.stage import AwkType
    from kleenpy.vm.command import CommandEngine

    traits, table = unpack(data)
    return Command(CommandEngine(AwkType(table, invocation)), *map(bool, traits))


def _parse(invocation: Invocation) -> Program:
    from kleenpy.base.source import Source
    from kleenpy.languages.awk import sandbox
    from kleenpy.languages.awk.parser import parse

    program = parse(
        Source.join([Source(spec.name, spec.text) for spec in invocation.specs]), invocation.bytes
    )
    if invocation.sandbox:
        sandbox.check_sandboxed(program)
    return program


def _traits(program: Program) -> tuple[bool, bool, bool]:
    from kleenpy.languages.awk import sandbox, tree

    steers_input = not program.shapes.keys().isdisjoint(("ARGV", "ARGC", "ARGIND")) or any(
        isinstance(node, tree.Jump) and node.keyword == "nextfile" for node in tree.nodes(*program.blocks())
    )
    return bool(sandbox.first_effect(program)), program.in_place_at is not None, steers_input
