"""What comes of a chain, on one thread or several: its output, and whether Python has anything to say."""

from __future__ import annotations

from kleenpy.launcher.layout import SAMPLE_WORDS, Launch
from kleenpy.launcher.settings import Run
from kleenpy.launcher.system import STDOUT, last_error
from kleenpy.native.buffer import Buffer
from kleenpy.native.language import WORD, kernel
from kleenpy.native.primitives import move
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
            if (stage.notices + number).count:
                return True
    has_invalid_text = Stage(chain.stages[run.hidden]).invalid_bytes > 0
    return run.minds_invalid_text != 0 and has_invalid_text or run.minds_no_match != 0 and substitutions == 0
