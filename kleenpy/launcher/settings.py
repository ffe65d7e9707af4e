"""What a plan tells `run.py` about its command. It is apart so that making a plan imports no kernels."""

from __future__ import annotations

from kleenpy.native.language import Bytes, Struct, Words
from kleenpy.scan.chain import Chain
from kleenpy.scan.layout import Shared
from kleenpy.scan.summarize import SummaryRules

# In a note's text, these stand for the count, the input's name and the line of the first.
COUNT_SLOT, NAME_SLOT, LINE_SLOT = range(1, 4)
NOTE_OF_ONE, NOTE_OF_MANY, STANDARD_INPUTS_NAME = range(3)


class Run(Struct):
    chain: Chain
    hidden: int  # stages before the first that the user wrote
    terminator: Bytes  # one byte, if the input is made of records
    acts_before_input: int  # as `kleen awk`: it runs first, and hears of each input before that is read
    gives_back: int  # what a program that quits has not used of standard input

    workers: Shared  # with only the program's own settings filled in
    exact_rules: SummaryRules  # null, unless the workers' own are rough and so hold only up to a miss
    threads: int  # or 0 for one a core
    help: int  # the entry that another thread runs

    notes: Words  # a table of what Python says of the last stage's one notice; or null

    # What is left to Python.
    unusual_starts: Words  # a table of the marks and magic numbers that an input may start with
    watchers: Words  # chains that write something if the first `head_size` bytes of an input need a note
    watcher_count: int
    head_size: int
    minds_wide_text: int
    minds_invalid_text: int
    minds_no_match: int
    has_notices: int
    takes_one_input: int
    shows_progress: int
