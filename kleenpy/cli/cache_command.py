"""`kleen cache`."""

import click

from kleenpy.base import cache
from kleenpy.base.errors import FileError
from kleenpy.cli.commands import echo, invoke
from kleenpy.files.descriptors import failure


@click.command("cache")
@click.argument("action", type=click.Choice(["warm", "clear", "path"]))
def command(action: str) -> None:
    """Manage the cache of kernels and compiled programs.

    \b
    warm   build the kernels now, so that no later run waits for them
    clear  remove every entry
    path   print the folder, which KLEEN_CACHE_DIR can name
    """
    if action == "path":
        echo(cache.path() + "\n")
    elif action == "clear":
        try:
            cache.clear()
        except OSError as error:
            raise failure(cache.path(), "clear the cache", error) from None
    else:
        if not cache.is_usable():
            raise FileError(
                "cannot keep a cache here",
                source=cache.path(),
                hint="set KLEEN_CACHE_DIR to a folder that you own and only you can write",
            )
        from kleenpy.native import image

        image.warm()


def main(args: list[str]) -> int:
    return invoke(command, args)
