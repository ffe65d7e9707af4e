"""Makes a plan ready to run: checks it and what it depends on, maps its images, and replays its steps.

Every offset in a plan is checked against its region before it is used. Any failure is a miss.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.base.cache import DIGEST_BYTES
from kleenpy.launcher.digest import add_part, add_string, are_equal, finish_digest, start_digest
from kleenpy.launcher.entries import Cache, entry_size, read_entry
from kleenpy.launcher.layout import (
    ABSENT,
    DATA,
    DEPENDENCIES,
    ENDED,
    FIRST_IMAGE,
    FOLDER,
    HEADER,
    IMAGES,
    IMPORTS,
    MEMORY,
    MOST_IMAGES,
    MOST_MEMORY,
    SECTION_COUNT,
    STEPS,
    STRINGS,
    Dependency,
    Header,
    ImageFile,
    Import,
    Launch,
    Replay,
    Source,
    Step,
)
from kleenpy.launcher.replay import open_stages
from kleenpy.launcher.system import (
    AT_FDCWD,
    EMPTY,
    MAP_POPULATE,
    O_NONBLOCK,
    S_IFREG,
    close,
    look_at,
    map_memory,
    open_to_read,
    time_of,
    type_of,
)
from kleenpy.native.buffer import Buffer, reserve
from kleenpy.native.language import (
    WORD,
    Bytes,
    Struct,
    Words,
    constant,
    from_c_int,
    imported,
    inline,
    inlined,
    kernel,
)
from kleenpy.native.primitives import calloc, invoke_with, move, pread
from kleenpy.native.table import has_sections, section, section_size, within

_READ_EXECUTE = 5
_ANY_LIBRARY, _LAZILY = 0, 1
_NAME_IN_ENTRY = 19  # its offset in a `struct dirent`
_MATHEMATICS = constant(b"libm.so.6")


class Plan(Struct):
    file: Buffer = inline()
    scratch: Buffer = inline()
    table: Words
    replay: Replay = inline()
    specs: Source  # the dependencies that were read
    spec_count: int


@imported
def mprotect(address: int, size: int, protection: int) -> int: ...
@imported
def dlopen(name: Bytes, flags: int) -> int: ...
@imported
def dlsym(library: int, name: Bytes) -> int: ...
@imported
def opendir(path: Bytes) -> int: ...
@imported
def readdir(folder: int) -> Bytes: ...
@imported
def closedir(folder: int) -> None: ...


@inlined
def count_of(plan: Plan, index: int, item_size: int) -> int:
    return section_size(plan.table, index) // item_size


@kernel
def _string(plan: Plan, offset: int) -> Bytes:
    is_inside = within(offset, section_size(plan.table, STRINGS))
    return section(plan.table, STRINGS) + offset if is_inside else EMPTY


@kernel
def _read_plan(plan: Plan, cache: Cache, name: Bytes) -> bool:
    size = entry_size(cache, name)
    if not read_entry(cache, name, plan.file, size, EMPTY, 0):
        return False
    table = plan.table = Words(plan.file.data + DIGEST_BYTES)
    if not has_sections(table, size - DIGEST_BYTES, SECTION_COUNT):
        return False
    strings = section_size(table, STRINGS)
    return (
        section_size(table, HEADER) == Header.item_size
        and strings > 0
        and section(table, STRINGS)[strings - 1] == 0
        and count_of(plan, IMAGES, ImageFile.item_size) <= MOST_IMAGES
    )


@kernel
def _has_contents(plan: Plan, cache: Cache, dependency: Dependency) -> bool:
    """They are kept, since the file may have changed by the time that Python needs it."""
    spec = plan.specs + plan.spec_count
    spec.path, spec.ending = _string(plan, dependency.path), ENDED
    spec.descriptor = open_to_read(AT_FDCWD, spec.path, O_NONBLOCK)
    if spec.descriptor < 0:
        return False
    plan.spec_count += 1
    if not reserve(spec.kept, dependency.size + 1):
        return False
    spec.kept.size = pread(spec.descriptor, spec.kept.data, dependency.size + 1, 0)
    start_digest(cache.digest)
    add_part(cache.digest, spec.kept.data, spec.kept.size)
    return are_equal(finish_digest(cache.digest), dependency.digest)


@kernel
def _has_names(plan: Plan, cache: Cache, dependency: Dependency) -> bool:
    folder = opendir(_string(plan, dependency.path))
    if not folder:
        return False
    start_digest(cache.digest)
    listed = readdir(folder)
    while listed:
        if listed[_NAME_IN_ENTRY] != ord("."):
            add_string(cache.digest, listed + _NAME_IN_ENTRY)
        listed = readdir(folder)
    closedir(folder)
    return are_equal(finish_digest(cache.digest), dependency.digest)


@kernel
def _is_unchanged(plan: Plan, cache: Cache, dependency: Dependency) -> bool:
    if dependency.size == FOLDER:
        return _has_names(plan, cache, dependency)
    status = cache.status
    if not look_at(AT_FDCWD, _string(plan, dependency.path), 0, status):
        return dependency.size == ABSENT
    if status.size != dependency.size:
        return False
    if not dependency.is_read:
        return time_of(status) == dependency.time
    # Merely opening a named pipe would disturb its writer.
    return type_of(status) == S_IFREG and _has_contents(plan, cache, dependency)


@kernel
def _is_current(plan: Plan, cache: Cache) -> bool:
    dependencies = Dependency(section(plan.table, DEPENDENCIES))
    count, read_count = count_of(plan, DEPENDENCIES, Dependency.item_size), 0
    for index in range(count):
        read_count += (dependencies + index).is_read != 0
    plan.specs = Source(calloc(read_count + 1, Source.item_size))
    if not plan.specs:
        return False
    for index in range(count):
        if not _is_unchanged(plan, cache, dependencies + index):
            return False
    return True


@kernel
def _add_region(replay: Replay, start: Bytes, size: int) -> None:
    replay.starts[replay.region_count], replay.sizes[replay.region_count] = start.address, size
    replay.region_count += 1


@kernel
def _load_image(plan: Plan, cache: Cache, image: ImageFile) -> bool:
    """It is read and not mapped, so a cache on a `noexec` mount serves too."""
    if not 0 < image.size <= MOST_MEMORY or image.offset < 0:
        return False
    code, place = map_memory(image.size, MAP_POPULATE), _string(plan, image.place)
    if not code:
        return False
    _add_region(plan.replay, code, image.size)
    if not place[0]:
        if image.offset > section_size(plan.table, DATA) - image.size:
            return False
        move(code, section(plan.table, DATA) + image.offset, image.size)
        return True
    head_size = entry_size(cache, place) - image.size
    return (
        head_size - DIGEST_BYTES == image.offset
        and read_entry(cache, place, plan.scratch, head_size, code, image.size)
        and are_equal(Words(plan.scratch.data), image.checksum)
    )


@kernel
def _link(plan: Plan, needed: Import) -> bool:
    replay, region = plan.replay, FIRST_IMAGE + needed.image
    if not FIRST_IMAGE <= region < replay.region_count or not within(
        needed.slot, replay.sizes[region] - WORD + 1
    ):
        return False
    name = _string(plan, needed.name)
    function = dlsym(_ANY_LIBRARY, name)
    if not function:
        # Loading this library takes a tenth of a short run, so only a program that needs it pays.
        function = dlsym(dlopen(_MATHEMATICS, _LAZILY), name)
    Words(replay.starts[region] + needed.slot)[0] = function
    return function != 0


@kernel
def _map_regions(plan: Plan, cache: Cache) -> bool:
    table, replay = plan.table, plan.replay
    memory_size, replay.region_count = Header(section(table, HEADER)).memory_size, MEMORY
    if not 0 < memory_size <= MOST_MEMORY:
        return False
    replay.steps, replay.step_count = Step(section(table, STEPS)), count_of(plan, STEPS, Step.item_size)
    _add_region(replay, Bytes(0), memory_size)
    # An empty table may lie at the very end.
    _add_region(replay, section(table, DATA), section_size(table, DATA) + 1)
    for index in range(count_of(plan, IMAGES, ImageFile.item_size)):
        if not _load_image(plan, cache, ImageFile(section(table, IMAGES)) + index):
            return False
    for index in range(count_of(plan, IMPORTS, Import.item_size)):
        if not _link(plan, Import(section(table, IMPORTS)) + index):
            return False
    for region in range(FIRST_IMAGE, replay.region_count):
        if from_c_int(mprotect(replay.starts[region], replay.sizes[region], _READ_EXECUTE)):
            return False
    return True


@kernel
def open_plan(plan: Plan, cache: Cache, name: Bytes) -> bool:
    """After a miss, its memory is not given back: the process is about to become Python."""
    if (
        _read_plan(plan, cache, name)
        and _is_current(plan, cache)
        and _map_regions(plan, cache)
        and open_stages(plan.replay)
    ):
        return True
    close_specs(plan)
    return False


@kernel
def close_specs(plan: Plan) -> None:
    for index in range(plan.spec_count):
        close((plan.specs + index).descriptor)
    plan.spec_count = 0


@kernel
def run_plan(plan: Plan, launch: Launch) -> int:
    launch.replay, plan.replay.arguments[1] = plan.replay, launch.address
    return invoke_with(plan.replay.entry, plan.replay.arguments)
