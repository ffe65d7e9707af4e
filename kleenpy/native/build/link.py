"""Links an x86-64 or AArch64 ELF object into a flat image that needs no loader.

The image is the object's sections end to end, then a jump for each imported function, then the jumps' slots.
Every reference inside it is relative, so it runs at the start of any page once the slots are filled in.
"""

import struct
from collections.abc import Callable

ELF_64_LITTLE, X86_64, AARCH64 = b"\x7fELF\x02\x01", 62, 183
SYMBOL_TABLE, RELOCATIONS, ZERO_FILLED = 2, 4, 8
WRITABLE, ALLOCATED = 1, 2
GLOBAL = 1
WORD = 8  # the size of a slot, and of a jump
# Each goes to the address in the slot that lies so far after it.
JUMPS: dict[int, Callable[[int], bytes]] = {
    X86_64: lambda distance: struct.pack("<2si2s", b"\xff\x25", distance - 6, b"\xcc\xcc"),  # jmp *slot(%rip)
    AARCH64: lambda distance: struct.pack(
        "<II", 0x58000010 | distance << 3, 0xD61F0200
    ),  # ldr x16, slot; br x16
}

# Relocation types. The two architectures' numbers do not overlap.
RELATIVE = {2, 4, 261}  # R_X86_64_PC32 and _PLT32; R_AARCH64_PREL32
THROUGH_SLOT = {9: 2, 41: 2, 42: 2, 311: 275, 312: 286}  # a GOT form, and its like for the slot itself
BRANCH = {282, 283}  # R_AARCH64_JUMP26 and _CALL26
PAGE_DISTANCE = 275  # R_AARCH64_ADR_PREL_PG_HI21
# R_AARCH64_ADD_ABS_LO12_NC and _LDSTn_ABS_LO12_NC, with the bits that the operand's size implies.
WITHIN_PAGE = {277: 0, 278: 0, 284: 1, 285: 2, 286: 3, 299: 4}
PAGE_BITS = 12


class CannotLink(Exception):
    """The object is of a kind that this linker does not know."""


def link(
    elf: bytes, gap: int = 0, before: bytes = b"", known: dict[str, int] | None = None
) -> tuple[bytes, dict[str, int], dict[str, int]]:
    """The image, and the offsets of its entries and of its imports' slots. Those follow `gap` NULs.

    It starts with the code `before`, whose `known` functions are not imported.
    """
    known = known or {}
    jump = JUMPS.get(struct.unpack_from("<H", elf, 18)[0]) if elf.startswith(ELF_64_LITTLE) else None
    if not jump:
        raise CannotLink("not an x86-64 or AArch64 ELF object")
    (headers_at,) = struct.unpack_from("<Q", elf, 40)
    header_size, count = struct.unpack_from("<HH", elf, 58)
    headers = [struct.unpack_from("<IIQQQQIIQQ", elf, headers_at + i * header_size) for i in range(count)]
    contents = [elf[header[4] : header[4] + header[5]] for header in headers]

    image, starts = bytearray(before), {}
    for index, (_, kind, flags, _, _, size, _, _, alignment, _) in enumerate(headers):
        if flags & ALLOCATED and size:
            if flags & WRITABLE or kind == ZERO_FILLED:
                raise CannotLink("the object has writable data")
            image += bytes(-len(image) % max(alignment, 1))
            starts[index] = len(image)
            image += contents[index]
    image += bytes(-len(image) % 16)

    table = next(index for index, header in enumerate(headers) if header[1] == SYMBOL_TABLE)
    names = contents[headers[table][6]]
    entries, slots, places, slot_of = {}, {}, list[int](), {}
    symbols = [
        (names[name_at : names.index(0, name_at)].decode(), info, section, value)
        for name_at, info, _, section, value, _ in struct.iter_unpack("<IBBHQQ", contents[table])
    ]
    imports = {name for name, _, section, _ in symbols if name and not section} - known.keys()
    distance = gap + WORD * len(imports)
    for name, info, section, value in symbols:
        if name in known and not section:
            places.append(known[name])
        elif name in imports:
            slots[name] = slot_of[len(places)] = len(image) + distance
            places.append(len(image))
            image += jump(distance)
        else:
            places.append(starts.get(section, 0) + value)
            if info >> 4 == GLOBAL:
                entries[name] = places[-1]

    image += bytes(distance)

    for header, content in zip(headers, contents, strict=True):
        if header[1] == RELOCATIONS and header[7] in starts:
            for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", content):
                target = places[symbol]
                if kind in THROUGH_SLOT and symbol in slot_of:
                    kind, target = THROUGH_SLOT[kind], slot_of[symbol]
                _relocate(image, starts[header[7]] + offset, kind, target + addend)
    return bytes(image), entries, slots


def _relocate(image: bytearray, at: int, kind: int, target: int) -> None:
    if kind in RELATIVE:
        return struct.pack_into("<i", image, at, target - at)
    if kind in BRANCH:
        operand = (target - at) >> 2 & 0x3FF_FFFF
    elif kind == PAGE_DISTANCE:
        pages = (target >> PAGE_BITS) - (at >> PAGE_BITS)
        operand = (pages & 3) << 29 | (pages >> 2 & 0x7_FFFF) << 5
    elif kind in WITHIN_PAGE:
        operand = target % (1 << PAGE_BITS) >> WITHIN_PAGE[kind] << 10
    else:
        raise CannotLink(f"relocation type {kind}")
    struct.pack_into("<I", image, at, struct.unpack_from("<I", image, at)[0] | operand)
