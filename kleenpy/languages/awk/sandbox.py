"""Finds what a program could do beside writing its output, which `--sandbox` and a stage refuse."""

from __future__ import annotations

from kleenpy.languages.awk import tree

_STANDARD_STREAMS = (b"-", b"/dev/stdout", b"/dev/stderr")


def first_effect(program: tree.Program, counts_reading: bool = False) -> tuple[int, str] | None:
    """Its offset, and what it does."""
    effects = []
    for node in tree.nodes(*program.blocks()):
        if isinstance(node, tree.Builtin) and node.name == "system":
            effects.append((node.at, "run a command"))
        elif isinstance(node, tree.Print | tree.Getline) and node.redirection == "|":
            effects.append((node.at, "run a command"))
        elif isinstance(node, tree.Getline) and node.origin and counts_reading:
            effects.append((node.at, "read a file with `getline`"))
        elif isinstance(node, tree.Print) and (name := node.destination):
            if not (isinstance(name, tree.Constant) and name.value in _STANDARD_STREAMS):
                effects.append((node.at, "write to a file"))
    return min(effects, default=None)


def check_sandboxed(program: tree.Program) -> None:
    if effect := first_effect(program, counts_reading=True):
        raise program.source.error(effect[0], f"under --sandbox, a program cannot {effect[1]}")
    if program.in_place_at is not None:
        raise program.source.error(program.in_place_at, "under --sandbox, a program cannot edit files")


def check_stage(program: tree.Program) -> None:
    if effect := first_effect(program):
        raise program.source.error(effect[0], f"awk as a stage cannot {effect[1]}", "`kleen awk` can")
    if program.in_place_at is not None:
        raise program.source.error(program.in_place_at, "a stage cannot include `inplace`", "use -i")
