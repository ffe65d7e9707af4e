"""The `kleen` command's first steps. A plain invocation never imports click, which takes longer than it.

A subcommand is a module with `main(args) -> int`. If that module has a click `command`, the shell can
complete its arguments.
"""

from __future__ import annotations

import os
import sys

from kleenpy.base import cache
from kleenpy.base.errors import KleenError
from kleenpy.cli import process
from kleenpy.files import descriptors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import ModuleType
    from typing import NoReturn

COMPLETION_VARIABLE = "_KLEEN_COMPLETE"

# Each is the module `NAME_command`.
COMMANDS = (
    "sed", "awk", "extract", "list", "show", "parse", "gen", "check", "preimage", "huffman", "monitor",
    "cluster", "cache",
)  # fmt: skip


def main() -> NoReturn:
    process.take_over()
    args = sys.argv[1:]
    if os.path.basename(sys.argv[0]) == "sed":
        args.insert(0, "sed")
    elif os.path.basename(sys.argv[0]) == "awk":
        args[:0] = "awk", "--as-awk"
    process.leave(run(args))


def run(args: list[str]) -> int:
    """Do what the arguments ask, report any failure, and return the exit status."""
    saved, cache.warn = cache.warn, _warn
    try:
        status = _dispatch(process.follow_launcher(args))
        if not status:
            descriptors.hooks.check_finished()
        return status
    except BrokenPipeError:
        return process.CLOSED_PIPE
    except KeyboardInterrupt:
        return process.INTERRUPTED
    except Exception as error:
        if sys.flags.dev_mode and not isinstance(error, KleenError):
            raise
        return _report(error)
    finally:
        cache.warn = saved


def _report(error: Exception) -> int:
    try:
        from kleenpy.cli import messages

        return messages.report(error)
    except MemoryError:  # too little is left even to load the messages
        os.write(descriptors.STDERR, b"kleen: out of memory\n")
        return KleenError.status


def _warn(text: str) -> None:
    from kleenpy.cli import messages

    messages.warn(text)


def command_module(name: str) -> ModuleType:
    module = f"kleenpy.cli.{name}_command"
    __import__(module)
    return sys.modules[module]


def _dispatch(args: list[str]) -> int:
    if args[:1] == ["extract"]:
        from kleenpy.cli import extracting, options

        if arguments := options.parse_plain(args[1:], extracting.OPTIONS):
            return extracting.run(arguments)
    if args and args[0] in COMMANDS:
        return int(command_module(args[0]).main(args[1:]))
    from kleenpy.cli import filtering, options

    if args and (arguments := options.parse_plain(args)):
        return filtering.run(arguments)
    from kleenpy.cli import main_command

    return main_command.main(args)
