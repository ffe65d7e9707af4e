"""`kleen huffman`."""

from collections import Counter

import click
import numpy

from kleenpy.cli.commands import echo, invoke
from kleenpy.files.descriptors import FileInput
from kleenpy.languages.bek import huffman

_BLOCK = 1 << 20


@click.command("huffman")
@click.argument("sample", type=click.Path(readable=False, allow_dash=True))
@click.option("--decoder", is_flag=True, help="print the decoder instead")
def command(sample: str, decoder: bool) -> None:
    """Print a BEK program that writes the Huffman code of SAMPLE's bytes in 0 and 1 characters."""
    counts: Counter[int] = Counter()
    block = memoryview(bytearray(_BLOCK))
    with FileInput.open(sample) as file:
        while size := file.readinto(block):
            counts.update(dict(enumerate(numpy.bincount(numpy.frombuffer(block[:size], "u1")).tolist())))
    echo((huffman.decoder if decoder else huffman.coder)(counts))


def main(args: list[str]) -> int:
    return invoke(command, args)
