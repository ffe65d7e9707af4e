"""The launcher's `main`: it finds the command's plan and runs it, or else executes Python."""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

import sys

from kleenpy.base import cache as python_cache
from kleenpy.base.cache import DIGEST_BYTES
from kleenpy.launcher import variables
from kleenpy.launcher.digest import Digest, add_part, add_string, finish_digest, start_digest
from kleenpy.launcher.entries import Cache, open_cache
from kleenpy.launcher.layout import FOR_PYTHON, FORMAT, OPERANDS, UNOPENED, VARIABLES, Launch, Source
from kleenpy.launcher.loading import Plan, close_specs, count_of, open_plan, run_plan
from kleenpy.launcher.system import (
    AT_FDCWD,
    O_RDONLY,
    PATH_MAX,
    RLIMIT_FSIZE,
    S_IFDIR,
    STDERR,
    STDIN,
    STDOUT,
    UNLIMITED,
    Limit,
    close,
    getrlimit,
    is_standard_input,
    last_error,
    look_at,
    look_at_open,
    open_to_read,
    read,
    starts_with,
    type_of,
)
from kleenpy.native.buffer import Buffer, append_byte, append_string, strlen
from kleenpy.native.cpu import CPUID_CODE, XGETBV_CODE
from kleenpy.native.language import (
    WORD,
    Bytes,
    Ints,
    Pointer,
    Struct,
    Words,
    constant,
    entry,
    from_c_int,
    imported,
    inline,
    kernel,
)
from kleenpy.native.primitives import calloc, invoke, move, write
from kleenpy.native.table import section, within

PARTS = (sys.modules[__name__],)

# After the last word that looks like an option, up to three more may come before the inputs, as in
# `awk -F : PROGRAM`. Only Python knows how many do, so each number is tried.
MOST_NAMES = 4
FAILURE = 2
_SPARE_WORDS = 2  # for Python and its script
_MOST_IMPLIED = 2  # words that a link's name stands for
_PLAN = constant(f"{python_cache.PREFIX}plan.".encode())
_SED, _AWK, _AS_AWK, _DASH = map(constant, (b"sed", b"awk", b"--as-awk", b"-"))
_SCRIPT, _SELF, _NOTHING = constant(b"kleen-python"), constant(b"/proc/self/exe"), constant(b"/dev/null")
_DIGITS, _KLEEN = constant(b"0123456789abcdef"), constant(b"kleen: ")
_DEV_FD, _PROC = constant(b"/dev/fd/"), constant(b"/proc/")
_CANNOT_START, _CANNOT_HAND_OVER = constant(b"cannot start "), constant(b"cannot hand its input to ")
_COLON = constant(b": ")
_WANTS_PLAN, _HANDS_OVER, _STDIN_IS_FOLDER = (
    constant(name.encode())
    for name in (variables.WANTS_PLAN, variables.HANDS_OVER, variables.STDIN_IS_FOLDER)
)
_CPUID, _XGETBV = constant(CPUID_CODE), constant(XGETBV_CODE)
_FEATURES, _MORE_FEATURES, _EBX, _ECX, _OSXSAVE = 1, 7, 1, 2, 1 << 27
_AT_PLATFORM, _AT_EXECFN = 15, 31


class Launcher(Struct):
    words: Words  # the arguments, with _SPARE_WORDS before them and a null after
    count: int
    path: Bytes = inline(PATH_MAX)  # of this program, with no links
    first_line: Bytes = inline(PATH_MAX)
    cache: Cache = inline()
    plan: Plan = inline()
    launch: Launch = inline()
    command: Digest = inline()  # of all that a plan's name covers, up to some argument
    name: Digest = inline()
    registers: Ints = inline(4)
    report: Buffer = inline()  # the value of a variable for Python
    text: Buffer = inline()


@imported
def getauxval(key: int) -> Bytes: ...
@imported
def realpath(path: Bytes, into: Bytes) -> Bytes: ...
@imported
def setenv(name: Bytes, value: Bytes, overwrites: int) -> int: ...
@imported
def execv(path: Bytes, words: Words) -> None: ...
@imported
def memfd_create(name: Bytes, flags: int) -> int: ...
@imported
def dup2(descriptor: int, onto: int) -> None: ...
@imported
def strerror(number: int) -> Bytes: ...
@imported
def strchr(text: Bytes, byte: int) -> Bytes: ...
@imported
def strrchr(text: Bytes, byte: int) -> Bytes: ...


@kernel
def _base_name(path: Bytes) -> Bytes:
    slash = strrchr(path, ord("/"))
    return slash + 1 if slash else path


@kernel
def _is(text: Bytes, word: Bytes) -> bool:
    return starts_with(text, word, strlen(word) + 1)


@kernel
def _append_hex(text: Buffer, data: Bytes, size: int) -> None:
    for at in range(size):
        append_byte(text, _DIGITS[data[at] >> 4])
        append_byte(text, _DIGITS[data[at] & 15])


@kernel
def _start_report(launcher: Launcher, number: int) -> None:
    """The number is given as the bytes of a word."""
    launcher.report.size, Words(launcher.registers)[0] = 0, number
    append_string(launcher.report, FORMAT)
    append_byte(launcher.report, ord(" "))
    _append_hex(launcher.report, Bytes(launcher.registers), WORD)


@kernel
def _report(launcher: Launcher, variable: Bytes) -> bool:
    append_byte(launcher.report, 0)
    return not launcher.report.failed and from_c_int(setenv(variable, launcher.report.data, 1)) == 0


@kernel
def _fail(launcher: Launcher, fault: Bytes) -> int:
    reason, text = strerror(last_error()), launcher.text
    text.size = 0
    append_string(text, _KLEEN)
    append_string(text, fault)
    append_string(text, launcher.path)
    append_string(text, _COLON)
    append_string(text, reason)
    append_byte(text, ord("\n"))
    write(STDERR, text.data, text.size)
    return FAILURE


@kernel
def _find_script(launcher: Launcher) -> None:
    """Leaves in `path` that of the Python script, which the installer put beside this program."""
    path, given = launcher.path, getauxval(_AT_EXECFN)
    if not (given.address != 0 and realpath(given, path).address != 0) and not realpath(_SELF, path):
        path[0] = 0
    name = _base_name(path)
    if name.address - path.address + strlen(_SCRIPT) < PATH_MAX:
        move(name, _SCRIPT, strlen(_SCRIPT) + 1)


@kernel
def _become_python(launcher: Launcher) -> int:
    words = launcher.words - _SPARE_WORDS
    # The installer names Python in the #! line, which the system would cut at a space in the path.
    line, script = launcher.first_line, open_to_read(AT_FDCWD, launcher.path, O_RDONLY)
    words[0], words[1] = (line + 2).address, launcher.path.address
    read(script, line, PATH_MAX - 1)
    close(script)
    end = strchr(line, ord("\n"))
    if end:
        end[0] = 0
        execv(line + 2, words)
    execv(launcher.path, words + 1)
    return _fail(launcher, _CANNOT_START)


@kernel
def _add_cpu(launcher: Launcher) -> None:
    """All that `cpu.py` chooses a level by, as machines may share a cache. AArch64 has one level."""
    platform, registers, command = getauxval(_AT_PLATFORM), launcher.registers, launcher.command
    if platform and platform[0] == ord("x"):
        invoke(_CPUID.address, Bytes(_FEATURES), registers.address)
        features = registers[_ECX]
        saved = from_c_int(invoke(_XGETBV.address, registers, 0)) if features & _OSXSAVE else 0
        invoke(_CPUID.address, Bytes(_MORE_FEATURES), registers.address)
        registers[0], registers[1], registers[2], registers[3] = (
            features,
            registers[_EBX],
            registers[_ECX],
            saved,
        )
        add_part(command, registers, 4 * Ints.item_size)


@kernel
def _add_variables(command: Digest, environment: Words) -> None:
    start = VARIABLES
    while start[0]:
        size, index = strlen(start), 0
        while environment[index]:
            variable = Bytes(environment[index])
            if variable[0] == start[0] and starts_with(variable, start, size):
                add_string(command, variable)
            index += 1
        add_part(command, start, 0)
        start += size + 1


@kernel
def _may_be_input(word: Bytes) -> bool:
    """Whether every command would take this word for an input, once it had its program."""
    return is_standard_input(word) or word[0] != 0 and word[0] != ord("-") and not strchr(word, ord("="))


@kernel
def _find_plan(launcher: Launcher, environment: Words) -> int:
    """The number of arguments that it stands for. If there is none, -1, and the names are in the report."""
    words, command, report = launcher.words, launcher.command, launcher.report
    start_digest(command)
    add_string(command, FORMAT)
    add_string(command, launcher.path)
    _add_cpu(launcher)
    _add_variables(command, environment)
    first = launcher.count
    while first > 1 and _may_be_input(Bytes(words[first - 1])):
        first -= 1
    _start_report(launcher, first)
    for covered in range(1, min(launcher.count + 1, first + MOST_NAMES)):
        add_string(command, Bytes(words[covered - 1]))
        if covered >= first:
            move(launcher.name, command, Digest.item_size)
            append_byte(report, ord(" "))
            name = report.size
            append_string(report, _PLAN)
            _append_hex(report, Bytes(finish_digest(launcher.name)), DIGEST_BYTES)
            if report.failed:
                break
            report.data[report.size] = 0  # in the padding
            if open_plan(launcher.plan, launcher.cache, report.data + name):
                return covered
    return -1


@kernel
def _list_inputs(launcher: Launcher, covered: int) -> bool:
    """Those among the arguments that the plan stands for, and then all the other arguments."""
    launch, early = launcher.launch, count_of(launcher.plan, OPERANDS, WORD)
    count = early + launcher.count - covered
    launch.inputs, launch.input_count = Source(calloc(max(count, 1), Source.item_size)), max(count, 1)
    if not launch.inputs:
        return False
    launch.inputs.path, launch.inputs.descriptor = _DASH, UNOPENED
    for number in range(count):
        index = (
            Words(section(launcher.plan.table, OPERANDS))[number]
            if number < early
            else covered + number - early
        )
        if not within(index, launcher.count):
            return False
        source = launch.inputs + number
        source.path, source.descriptor = Bytes(launcher.words[index]), UNOPENED
    return True


@kernel
def _write_all(descriptor: int, data: Pointer, size: int) -> bool:
    done = 0
    while done < size:
        count = write(descriptor, Bytes(data) + done, size - done)
        if count <= 0:
            return False
        done += count
    return True


@kernel
def _write_sources(descriptor: int, sources: Source, count: int) -> bool:
    for index in range(count):
        source = sources + index
        path = source.path
        source.path = Bytes(strlen(path))
        if source.descriptor != UNOPENED and not (
            _write_all(descriptor, source, Source.item_size)
            and _write_all(descriptor, path, strlen(path))
            and _write_all(descriptor, source.kept.data, source.kept.size)
        ):
            return False
    return True


@kernel
def _run(launcher: Launcher, covered: int) -> int:
    launch, plan = launcher.launch, launcher.plan
    # It is made first: once a byte has been taken from a pipe, there must be a way to hand that over.
    file = from_c_int(memfd_create(_SCRIPT, 0))
    if file < 0 or not _list_inputs(launcher, covered):
        close(file)
        close_specs(plan)
        return FOR_PYTHON
    status = run_plan(plan, launch)
    _start_report(launcher, file)
    if status == FOR_PYTHON and not (
        _write_all(file, launch, Launch.item_size)
        and _write_sources(file, plan.specs, plan.spec_count)
        and _write_sources(file, launch.inputs, launch.input_count)
        and _report(launcher, _HANDS_OVER)
    ):
        return _fail(launcher, _CANNOT_HAND_OVER)
    return status


@kernel
def _has_usual_streams(launcher: Launcher) -> bool:
    """A file that was opened now would take the number of a closed one."""
    status = launcher.cache.status
    if not look_at_open(STDIN, status):
        return False
    if type_of(status) == S_IFDIR:
        # Python would die of it. cli/process.py puts one back.
        nothing = open_to_read(AT_FDCWD, _NOTHING, O_RDONLY)
        dup2(nothing, STDIN)
        close(nothing)
        setenv(_STDIN_IS_FOLDER, _DASH, 1)
        return False
    return look_at_open(STDOUT, status) and look_at_open(STDERR, status)


@kernel
def _names_closed_descriptor(launcher: Launcher) -> bool:
    """As with a closed stream, a file that was opened now could be read in its place."""
    for index in range(launcher.count):
        word = Bytes(launcher.words[index])
        if starts_with(word, _DEV_FD, strlen(_DEV_FD)) or starts_with(word, _PROC, strlen(_PROC)):
            if not look_at(AT_FDCWD, word, 0, launcher.cache.status):
                return True
    return False


@kernel
def _can_hand_over(launcher: Launcher) -> bool:
    """Under `ulimit -f` that could fail, and a write past the limit would kill what Python survives."""
    limit = Limit(launcher.registers)
    return from_c_int(getrlimit(RLIMIT_FSIZE, limit)) == 0 and limit.soft == UNLIMITED


@kernel
def _take_arguments(launcher: Launcher, count: int, given: Words) -> bool:
    """A link's name stands for the words that bin/kleen puts first."""
    start = Words(calloc(_SPARE_WORDS + _MOST_IMPLIED + count, WORD))
    if not start or count < 1:
        return False
    words, name, implied = start + _SPARE_WORDS, _base_name(Bytes(given[0])), 0
    if _is(name, _SED):
        words[0], implied = _SED.address, 1
    elif _is(name, _AWK):
        words[0], words[1], implied = _AWK.address, _AS_AWK.address, 2
    move(words + implied, given + 1, (count - 1) * WORD)
    launcher.words, launcher.count = words, implied + count - 1
    return True


@entry
def main(count: int, words: Words, environment: Words) -> int:
    launcher = Launcher(calloc(1, Launcher.item_size))
    if not launcher or not _take_arguments(launcher, from_c_int(count), words):
        return FAILURE
    _find_script(launcher)
    status, cache = FOR_PYTHON, launcher.cache
    if _has_usual_streams(launcher) and not _names_closed_descriptor(launcher) and _can_hand_over(launcher):
        covered = _find_plan(launcher, environment) if open_cache(cache, launcher.text) else 0
        close(cache.folder)
        if covered > 0:
            status = _run(launcher, covered)
        elif covered < 0:
            _report(launcher, _WANTS_PLAN)
    return _become_python(launcher) if status == FOR_PYTHON else status
