"""Links an x86-64 ELF object into a flat image that needs no loader.

The image is the object's sections end to end, then one jump for each imported function. Every
reference inside it is relative, so it runs at any address once each jump's slot is filled in.
"""

import struct

ELF_64_LITTLE, X86_64 = b"\x7fELF\x02\x01", 62
SYMBOL_TABLE, RELOCATIONS, ZERO_FILLED = 2, 4, 8
WRITABLE, ALLOCATED = 1, 2
GLOBAL = 1
RELATIVE = {2, 4}  # R_X86_64_PC32 and _PLT32
THROUGH_SLOT = {9, 41, 42}  # R_X86_64_GOTPCREL and its two relaxable forms
JUMP = b"\xff\x25\x02\0\0\0\xcc\xcc"  # jmp *2(%rip), to the slot that follows it


class CannotLink(Exception):
    """The object is of a kind that this linker does not know."""


def link(elf: bytes) -> tuple[bytes, dict[str, int], dict[str, int]]:
    """The image, the offsets of its entries, and those of the slots of its imports."""
    if not elf.startswith(ELF_64_LITTLE) or struct.unpack_from("<H", elf, 18)[0] != X86_64:
        raise CannotLink("not an x86-64 ELF object")
    (headers_at,) = struct.unpack_from("<Q", elf, 40)
    header_size, count = struct.unpack_from("<HH", elf, 58)
    headers = [struct.unpack_from("<IIQQQQIIQQ", elf, headers_at + i * header_size) for i in range(count)]
    contents = [elf[header[4] : header[4] + header[5]] for header in headers]

    image, starts = bytearray(), {}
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
    for name_at, info, _, section, value, _ in struct.iter_unpack("<IBBHQQ", contents[table]):
        name = names[name_at : names.index(0, name_at)].decode()
        if name and not section:
            slots[name] = slot_of[len(places)] = len(image) + len(JUMP)
            places.append(len(image))
            image += JUMP + bytes(8)
        else:
            places.append(starts.get(section, 0) + value)
            if info >> 4 == GLOBAL:
                entries[name] = places[-1]

    for header, content in zip(headers, contents, strict=True):
        if header[1] == RELOCATIONS and header[7] in starts:
            for offset, kind, symbol, addend in struct.iter_unpack("<QIIq", content):
                if kind not in RELATIVE and not (kind in THROUGH_SLOT and symbol in slot_of):
                    raise CannotLink(f"relocation type {kind}")
                at = starts[header[7]] + offset
                target = places[symbol] if kind in RELATIVE else slot_of[symbol]
                struct.pack_into("<i", image, at, target + addend - at)
    return bytes(image), entries, slots
