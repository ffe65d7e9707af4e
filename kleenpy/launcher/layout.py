"""What the native `kleen` and Python agree on: a plan, and the hand-over of a run.

The problem: Python takes twenty times as long to start as sed takes to finish. So `kleen` is a small
native program, and a command's first run leaves a *plan* in the cache for it. A plan is a record of how
Python opened the command's stages. This is most of the one for `s/a/b/`:

    STORE  memory[0] = image 1 + 0x2f0     the machine's `advance`
    PASS   memory + 0;  PASS  data + 0;  PASS  1432
    CALL   image 1 + 0x5b10;  EXPECT  0    open_machine(machine, table, size)
    PASS   memory + 0x9c00;  RUN  image 0 + 0

The launcher names a plan by the arguments before the inputs, checks the files that it depends on, maps
its images and replays its steps. It knows no option, no spec and no type of stage.

Whatever is unusual, at any time, is left to Python: a failure, a note, a marked input, a long run.
Python then runs the command *from its start*, on the descriptors that the launcher opened and the bytes
that it had taken from pipes, and drops the output that is already written. So every message has one
author. The cost is bounded, since a long run is handed over early.

What must always hold: a program with a plan does nothing but write its output, the same on every run.
"""

from __future__ import annotations

from kleenpy.base import cache
from kleenpy.native.buffer import Buffer
from kleenpy.native.language import WORD, Bytes, Struct, Words, constant, inline
from kleenpy.native.primitives import MOST_ARGUMENTS

# A plan's name covers the variables that start so. Any variable that shapes a run must be here.
VARIABLES = constant(
    b"LC_\0LANG=\0LOCPATH=\0PYTHON\0KLEEN_CPU=\0KLEEN_LOADER=\0KLEEN_JIT=\0POSIXLY_CORRECT=\0COLS=\0AWKPATH=\0"
)
DIGEST_WORDS = cache.DIGEST_BYTES // WORD

# A plan is a table with these sections. A path or a name is an offset in STRINGS, where a NUL ends it.
HEADER, DEPENDENCIES, IMAGES, IMPORTS, STEPS, OPERANDS, STRINGS, DATA = range(8)
SECTION_COUNT = 8
MOST_MEMORY = 1 << 26
MOST_IMAGES = 64
ABSENT, FOLDER = -1, -2


class Header(Struct):
    memory_size: int  # of the zeroed memory that holds its structs


class Dependency(Struct):
    """A file that must be as it was: by its contents if it `is_read`, and otherwise by its time.

    A FOLDER's contents are the names in it that are not hidden, in the order that the system lists them.
    """

    path: int
    size: int  # or ABSENT, or FOLDER
    time: int
    is_read: int
    digest: Words = inline(DIGEST_WORDS)


class ImageFile(Struct):
    """Machine code: the end of an entry, or else, with an empty `place`, a part of DATA."""

    place: int  # a name in the cache, or the path of a prebuilt entry
    offset: int
    size: int
    checksum: Words = inline(DIGEST_WORDS)


class Import(Struct):
    image: int
    slot: int
    name: int


# A step's value is an offset in a region. Image number n is the region FIRST_IMAGE + n.
NUMBER, MEMORY, TABLES, FIRST_IMAGE = range(4)
STORE = 0  # the value, at the offset `target` in MEMORY
PASS = 1  # the value, as argument number `target` of the next call
CALL = 2  # the entry at the value
EXPECT = 3  # the value, as the last call's result
RUN = 4  # the entry at the value, with a `Launch` as its second argument. It is the last step.
FOR_PYTHON = -1  # what that entry returns in place of an exit status


class Step(Struct):
    operation: int
    target: int
    region: int
    offset: int


class Replay(Struct):
    """A plan's steps, and where its regions lie in this process."""

    steps: Step
    step_count: int
    starts: Words = inline(FIRST_IMAGE + MOST_IMAGES)
    sizes: Words = inline(FIRST_IMAGE + MOST_IMAGES)
    region_count: int
    arguments: Words = inline(MOST_ARGUMENTS)
    entry: int  # that RUN names


UNOPENED = -1
GOES_ON, ENDED = 0, -1  # or an error's number
SAMPLE_WORDS = 32


class Source(Struct):
    """A file that the launcher has opened, with all that Python needs to read it again."""

    path: Bytes
    descriptor: int
    kept: Buffer = inline()  # what was taken from it and cannot be read twice
    ending: int  # what came after that


class Launch(Struct):
    replay: Replay
    inputs: Source
    input_count: int
    written: int
    write_error: int
    # A late piece of the output, by which Python can tell that its own is the same.
    sample_start: int
    sample_size: int
    sample: Words = inline(SAMPLE_WORDS)


def _format() -> str:
    with open(__file__, "rb", 0) as file:
        return cache.digest(file.readall(), " ".join(Buffer.fields).encode()).hex()


# In a checkout the launcher may be older than this file. It then finds no plans, and is given none.
FORMAT_NAME = _format()
FORMAT = constant(FORMAT_NAME.encode())
