"""Text outside ASCII: logs in Cyrillic letters, and prose in Chinese characters."""

from collections.abc import Iterator
from itertools import accumulate
from random import Random
from string import ascii_letters

CYRILLIC = "абцдефгхийклмнопярстувшжыз"
TO_CYRILLIC = str.maketrans(ascii_letters, CYRILLIC + CYRILLIC.upper())
HAN = range(0x4E00, 0x9FA6)
KEYWORDS = ("错误", "警告", "失败", "拒绝", "超时")


def cyrillic(line: bytes) -> bytes:
    return line.decode(errors="replace").translate(TO_CYRILLIC).encode()


def chinese() -> Iterator[bytes]:
    """Paragraphs of made-up words, with Zipf's frequencies, full-width punctuation and some ASCII."""
    random = Random("chinese")
    characters = [chr(code) for code in random.sample(HAN, 3500)]
    words = ["".join(random.choices(characters, k=random.choice((1, 2, 2, 2, 3, 4)))) for _ in range(20_000)]
    for rank, word in enumerate((*KEYWORDS, "2023", "15", "3.5", " Linux ", " HTTP ")):
        words[30 + 7 * rank] = word
    weights = list(accumulate(1 / (rank + 3) for rank in range(len(words))))

    def clause() -> str:
        return "".join(random.choices(words, cum_weights=weights, k=random.randrange(1, 9)))

    while True:
        opening = "".join(clause() + random.choice("，，，、。；：") for _ in range(random.randrange(8)))
        yield f"{opening}{clause()}。\n".encode()
