"""Makes a plan ready to run: checks it and what it depends on, maps its images, and replays its steps.

Every offset in a plan is checked against its region before it is used. Any failure is a miss.
"""
# mypy: disable-error-code="empty-body"

from __future__ import annotations

from kleenpy.base.cache import DIGEST_BYTES
from kleenpy.launcher.digest import add_part, are_equal, finish_digest, start_digest
from kleenpy.launcher.entries import Cache, entry_size, read_entry
from kleenpy.launcher.layout import (
    ABSENT,
    CALL,
    DATA,
    DEPENDENCIES,
    ENDED,
    EXPECT,
    FIRST_IMAGE,
    HEADER,
    IMAGES,
    IMPORTS,
    MEMORY,
    MOST_IMAGES,
    MOST_MEMORY,
    NUMBER,
    PASS,
    RUN,
    SECTION_COUNT,
    STEPS,
    STORE,
    STRINGS,
    TABLES,
    Dependency,
    Header,
    ImageFile,
    Import,
    Launch,
    Source,
    Step,
)
from kleenpy.launcher.system import (
    AT_FDCWD,
    EMPTY,
    O_NONBLOCK,
    S_IFREG,
    close,
    look_at,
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
from kleenpy.native.primitives import MOST_ARGUMENTS, calloc, invoke_with, move, pread
from kleenpy.native.table import has_sections, section, section_size, within

_READ_WRITE, _READ_EXECUTE = 3, 5
_PRIVATE_MEMORY, _POPULATE, _MAP_FAILED = 0x22, 0x8000, -1
_ANY_LIBRARY, _LAZILY = 0, 1
_MATHEMATICS = constant(b"libm.so.6")


class Plan(Struct):
    file: Buffer = inline()
    scratch: Buffer = inline()
    table: Words
    starts: Words = inline(FIRST_IMAGE + MOST_IMAGES)  # of each region
    sizes: Words = inline(FIRST_IMAGE + MOST_IMAGES)
    region_count: int
    specs: Source  # the dependencies that were read
    spec_count: int
    arguments: Words = inline(MOST_ARGUMENTS)
    entry: int  # that RUN names


@imported
def mmap(address: int, size: int, protection: int, flags: int, descriptor: int, offset: int) -> int: ...
@imported
def mprotect(address: int, size: int, protection: int) -> int: ...
@imported
def dlopen(name: Bytes, flags: int) -> int: ...
@imported
def dlsym(library: int, name: Bytes) -> int: ...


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
def _is_unchanged(plan: Plan, cache: Cache, dependency: Dependency) -> bool:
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
def _add_region(plan: Plan, start: int, size: int) -> None:
    plan.starts[plan.region_count], plan.sizes[plan.region_count] = start, size
    plan.region_count += 1


@kernel
def _map_region(plan: Plan, size: int, flags: int) -> Bytes:
    if not 0 < size <= MOST_MEMORY:
        return Bytes(0)
    start = mmap(0, size, _READ_WRITE, _PRIVATE_MEMORY | flags, -1, 0)
    _add_region(plan, start, size)
    return Bytes(0 if start == _MAP_FAILED else start)


@kernel
def _load_image(plan: Plan, cache: Cache, image: ImageFile) -> bool:
    """It is read and not mapped, so a cache on a `noexec` mount serves too."""
    code, place = _map_region(plan, image.size, _POPULATE), _string(plan, image.place)
    if not code or image.offset < 0:
        return False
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
    region = FIRST_IMAGE + needed.image
    if not FIRST_IMAGE <= region < plan.region_count or not within(
        needed.slot, plan.sizes[region] - WORD + 1
    ):
        return False
    name = _string(plan, needed.name)
    function = dlsym(_ANY_LIBRARY, name)
    if not function:
        # Loading this library takes a tenth of a short run, so only a program that needs it pays.
        function = dlsym(dlopen(_MATHEMATICS, _LAZILY), name)
    Words(plan.starts[region] + needed.slot)[0] = function
    return function != 0


@kernel
def _map_regions(plan: Plan, cache: Cache) -> bool:
    table, plan.region_count = plan.table, MEMORY
    if not _map_region(plan, Header(section(table, HEADER)).memory_size, 0):
        return False
    # An empty table may lie at the very end.
    _add_region(plan, section(table, DATA).address, section_size(table, DATA) + 1)
    for index in range(count_of(plan, IMAGES, ImageFile.item_size)):
        if not _load_image(plan, cache, ImageFile(section(table, IMAGES)) + index):
            return False
    for index in range(count_of(plan, IMPORTS, Import.item_size)):
        if not _link(plan, Import(section(table, IMPORTS)) + index):
            return False
    for region in range(FIRST_IMAGE, plan.region_count):
        if from_c_int(mprotect(plan.starts[region], plan.sizes[region], _READ_EXECUTE)):
            return False
    return True


@kernel
def _is_in_bounds(plan: Plan, step: Step) -> bool:
    if not within(step.region, plan.region_count):
        return False
    if step.region != NUMBER and not within(step.offset, plan.sizes[step.region]):
        return False
    if step.operation == STORE:
        return within(step.target, plan.sizes[MEMORY] - WORD + 1)
    if step.operation == PASS:
        return within(step.target, MOST_ARGUMENTS)
    return (
        step.operation == EXPECT or (step.operation == CALL or step.operation == RUN) and step.region > TABLES
    )


@kernel
def _replay(plan: Plan) -> bool:
    result = 0
    for index in range(count_of(plan, STEPS, Step.item_size)):
        step = Step(section(plan.table, STEPS)) + index
        if not _is_in_bounds(plan, step):
            return False
        value = plan.starts[step.region] + step.offset
        if step.operation == STORE:
            Words(plan.starts[MEMORY] + step.target)[0] = value
        elif step.operation == PASS:
            plan.arguments[step.target] = value
        elif step.operation == CALL:
            result = invoke_with(value, plan.arguments)
        elif step.operation == RUN:
            plan.entry = value
            return True
        elif result != value:
            return False
    return False


@kernel
def open_plan(plan: Plan, cache: Cache, name: Bytes) -> bool:
    """After a miss, its memory is not given back: the process is about to become Python."""
    if (
        _read_plan(plan, cache, name)
        and _is_current(plan, cache)
        and _map_regions(plan, cache)
        and _replay(plan)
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
    plan.arguments[1] = launch.address
    return invoke_with(plan.entry, plan.arguments)
