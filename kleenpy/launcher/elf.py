"""Wraps a flat image as an executable for Linux, so that building the launcher takes no system linker.

The file is position-independent. It has a read-only part (the headers, the start-up code, and from the
next page on the image), then a writable one: the slots, which the system's loader fills from the C library.
"""

import struct

from kleenpy.native.build import link

PAGE = 4096
SLOT_GAP = 1 << 16  # the largest page, so that the two parts never share one
_WORD = 8
_HEADER, _SEGMENT, _SYMBOL, _RELOCATION = map(
    struct.Struct, ("<16sHHIQQQIHHHHHH", "<IIQQQQQQ", "<IBBHQQ", "<QIIq")
)
_SHARED_OBJECT, _VERSION, _GLOBAL_FUNCTION, _SECTION_HEADER_SIZE = 3, 1, 0x12, 64
_LOAD, _DYNAMIC, _INTERPRETER, _HEADERS, _STACK = 1, 2, 3, 6, 0x6474E551
_EXECUTE, _WRITE, _READ = 1, 2, 4
_NEEDED, _HASH, _STRINGS, _SYMBOLS, _RELA, _RELA_SIZE, _RELA_ITEM, _STRINGS_SIZE, _SYMBOL_ITEM = (
    1,
    *range(4, 12),
)
_DEBUG, _MORE_FLAGS, _NOW_AND_PIE = 21, 0x6FFFFFFB, 0x0800_0001
_SEGMENT_COUNT = 6
_FILL_SLOT = {link.X86_64: 6, link.AARCH64: 1025}  # each one's GLOB_DAT
_START_MAIN = "__libc_start_main"


def interpreter_of(path: str) -> str:
    """The loader that an executable names, or nothing if it is no 64-bit ELF file that has one."""
    with open(path, "rb") as file:
        head = file.read(_HEADER.size)
        if not head.startswith(link.ELF_64_LITTLE):
            return ""
        _, _, _, _, _, segments_at, _, _, _, _, count, *_ = _HEADER.unpack(head)
        file.seek(segments_at)
        for kind, _, offset, _, _, size, _, _ in _SEGMENT.iter_unpack(file.read(count * _SEGMENT.size)):
            if kind == _INTERPRETER:
                file.seek(offset)
                return file.read(size).rstrip(b"\0").decode()
    return ""


def executable(code: bytes, interpreter: str, libraries: list[str]) -> bytes:
    """From an object file that defines `main`."""
    machine = _HEADER.unpack_from(code)[2]
    image, entries, slots = link.link(code, SLOT_GAP)
    code_size = min(slots.values()) - SLOT_GAP
    slots[_START_MAIN] = len(image)
    strings = b"\0" + b"".join(name.encode() + b"\0" for name in (*slots, *libraries))

    def string(name: str) -> int:
        return strings.index(b"\0%b\0" % name.encode()) + 1

    def read_only_parts(image_at: int, start_at: int) -> list[bytes]:
        return [
            interpreter.encode() + b"\0",
            struct.pack("<II", 1, len(slots) + 1) + bytes(4 * (len(slots) + 2)),  # a hash table of nothing
            strings,
            bytes(_SYMBOL.size)
            + b"".join(_SYMBOL.pack(string(name), _GLOBAL_FUNCTION, 0, 0, 0, 0) for name in slots),
            b"".join(
                _RELOCATION.pack(image_at + slot, _FILL_SLOT[machine], number, 0)
                for number, slot in enumerate(slots.values(), 1)
            ),
            _start(machine, image_at + entries["main"] - start_at, image_at + slots[_START_MAIN] - start_at),
        ]

    places = [_HEADER.size + _SEGMENT_COUNT * _SEGMENT.size]
    for part in read_only_parts(0, 0):
        places.append(places[-1] + len(_padded(part, _WORD)))
    interpreter_at, hash_at, strings_at, symbols_at, relocations_at, start_at, end = places
    image_at = end + -end % PAGE
    tags = [(_NEEDED, string(name)) for name in libraries] + [
        (_HASH, hash_at),
        (_STRINGS, strings_at),
        (_STRINGS_SIZE, len(strings)),
        (_SYMBOLS, symbols_at),
        (_SYMBOL_ITEM, _SYMBOL.size),
        (_RELA, relocations_at),
        (_RELA_SIZE, len(slots) * _RELOCATION.size),
        (_RELA_ITEM, _RELOCATION.size),
        (_DEBUG, 0),
        (_MORE_FLAGS, _NOW_AND_PIE),
        (0, 0),
    ]
    dynamic = b"".join(struct.pack("<QQ", *tag) for tag in tags)
    slots_at = image_at + code_size
    dynamic_at = slots_at + len(slots) * _WORD

    def segment(kind: int, flags: int, offset: int, size: int, alignment: int = _WORD) -> bytes:
        address = offset + SLOT_GAP if offset >= slots_at else offset
        return _SEGMENT.pack(kind, flags, offset, address, address, size, size, alignment)

    headers = [
        _HEADER.pack(
            link.ELF_64_LITTLE + bytes([_VERSION]), _SHARED_OBJECT, machine, _VERSION, start_at, _HEADER.size,
            0, 0, _HEADER.size, _SEGMENT.size, _SEGMENT_COUNT, _SECTION_HEADER_SIZE, 0, 0,
        ),
        segment(_HEADERS, _READ, _HEADER.size, _SEGMENT_COUNT * _SEGMENT.size),
        segment(_INTERPRETER, _READ, interpreter_at, len(interpreter.encode()) + 1, 1),
        segment(_LOAD, _READ | _EXECUTE, 0, slots_at, SLOT_GAP),
        segment(_LOAD, _READ | _WRITE, slots_at, dynamic_at + len(dynamic) - slots_at, SLOT_GAP),
        segment(_DYNAMIC, _READ | _WRITE, dynamic_at, len(dynamic)),
        segment(_STACK, _READ | _WRITE, 0, 0),
    ]  # fmt: skip
    first = b"".join([*headers, *(_padded(part, _WORD) for part in read_only_parts(image_at, start_at))])
    return _padded(first, PAGE) + image[:code_size] + bytes(len(slots) * _WORD) + dynamic


def _padded(data: bytes, alignment: int) -> bytes:
    return data + bytes(-len(data) % alignment)


def _start(machine: int, main: int, slot: int) -> bytes:
    """Calls `__libc_start_main(main, argc, argv, 0, 0, the loader's finalizer, the stack's end)`.

    `main` and that function's `slot` are counted from this code's first byte.
    """
    if machine == link.X86_64:
        # xor ebp, ebp; mov r9, rdx; pop rsi; mov rdx, rsp; and rsp, -16; push rax; push rsp;
        # xor r8d, r8d; xor ecx, ecx; lea rdi, [main]
        code = bytes.fromhex("31ed 4989d1 5e 4889e2 4883e4f0 50 54 4531c0 31c9 488d3d")
        code += struct.pack("<i", main - len(code) - 4) + b"\xff\x15"  # call [slot]
        return code + struct.pack("<i", slot - len(code) - 4)
    return struct.pack(
        "<11I",
        0xAA0003E5,  # mov x5, x0
        0x10000000 | (main - 4 >> 2 & 0x7FFFF) << 5,  # adr x0, main
        0x58000010 | (slot - 8 >> 2 & 0x7FFFF) << 5,  # ldr x16, slot
        0xF94003E1,  # ldr x1, [sp]
        0x910023E2,  # add x2, sp, 8
        0xD2800003,  # mov x3, 0
        0xD2800004,  # mov x4, 0
        0x910003E6,  # mov x6, sp
        0xD280001D,  # mov x29, 0
        0xD280001E,  # mov x30, 0
        0xD61F0200,  # br x16
    )
