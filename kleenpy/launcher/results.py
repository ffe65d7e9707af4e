"""What comes of a chain, on one thread or several: its output, and whether Python has anything to say."""

from __future__ import annotations

from kleenpy.launcher.layout import SAMPLE_WORDS, Launch
from kleenpy.launcher.settings import (
    COUNT_SLOT,
    LINE_SLOT,
    NAME_SLOT,
    NOTE_OF_MANY,
    NOTE_OF_ONE,
    STANDARD_INPUTS_NAME,
    Run,
)
from kleenpy.launcher.system import STDERR, STDOUT, is_standard_input, last_error
from kleenpy.native.buffer import Buffer, append, append_byte, append_string, append_whole, strlen
from kleenpy.native.language import WORD, kernel
from kleenpy.native.primitives import move
from kleenpy.native.table import section, section_size
from kleenpy.scan.chain import Chain, send
from kleenpy.scan.stage import Stage

# In microseconds. Python's threads repay its start on a run that would take one thread longer than this.
LONGEST_ALONE = 40_000


@kernel
def write_output(launch: Launch, output: Buffer) -> bool:
    if output.size:
        size = launch.sample_size = min(output.size, SAMPLE_WORDS * WORD)
        launch.sample_start = launch.written + output.size - size
        move(launch.sample, output.data + output.size - size, size)
    while output.size:
        count = send(output, STDOUT)
        if not count:
            launch.write_error = last_error()
            return False
        launch.written += count
    return True


@kernel
def needs_note(run: Run, chain: Chain) -> bool:
    """Whether Python would say something, or fail, if the input ended here."""
    substitutions = 0
    for index in range(run.hidden, chain.count):
        stage = Stage(chain.stages[index])
        substitutions += stage.substitutions
        for number in range(stage.notice_count):
            if (stage.notices + number).count and not run.notes:
                return True
    has_invalid_text = Stage(chain.stages[run.hidden]).invalid_bytes > 0
    return run.minds_invalid_text != 0 and has_invalid_text or run.minds_no_match != 0 and substitutions == 0


@kernel
def has_one_plain_name(launch: Launch) -> bool:
    path = launch.inputs.path
    for at in range(strlen(path)):
        if not ord(" ") <= path[at] <= ord("~"):
            return False
    return launch.input_count == 1


@kernel
def write_note(run: Run, launch: Launch) -> None:
    """Fill in the words that Python left for the last stage's notice, if that has a count."""
    notice, text = Stage(run.chain.stages[run.chain.count - 1]).notices, run.chain.output
    if not run.notes or not notice.count:
        return
    which, path = NOTE_OF_ONE if notice.count == 1 else NOTE_OF_MANY, launch.inputs.path
    for at in range(section_size(run.notes, which)):
        byte = section(run.notes, which)[at]
        if byte == COUNT_SLOT or byte == LINE_SLOT:
            append_whole(text, notice.count if byte == COUNT_SLOT else notice.line)
        elif byte != NAME_SLOT:
            append_byte(text, byte)
        elif is_standard_input(path):
            append(
                text, section(run.notes, STANDARD_INPUTS_NAME), section_size(run.notes, STANDARD_INPUTS_NAME)
            )
        else:
            append_string(text, path)
    send(text, STDERR)
