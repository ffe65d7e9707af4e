"""What a machine's symbols are. A stream holds `bytes` as they are and `unicode` as UTF-8.

`utf16` and `words` (any 32-bit value) only ever pass between the steps of one program. `text` is what a
regex reads, `unicode` and the bytes that are not UTF-8; a machine over it can be shown but not run.
"""

from kleenpy.regex.charset import BYTES, END, TEXT, CharSet

SYMBOLS: dict[str, CharSet] = {
    "bytes": BYTES,
    "unicode": (0, 0xD800, 0xE000, END),
    "text": TEXT,
    "utf16": (0, 0x10000),
    "words": (0, 1 << 32),
}

# Reasons for rejecting input, which every stage and engine gives in the same words.
INVALID_UTF8 = "the input is not valid UTF-8"
NO_PARSE = "no parse reads the input"
UNPAIRED = "the program yields an unpaired surrogate"


def raised(name: str) -> str:
    return f"the program raises {name}"


def outside(alphabet: str) -> str:
    return f"the program yields a value outside its output alphabet, {alphabet}"
