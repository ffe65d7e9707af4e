"""Large specs, as programs and security teams write them, made to fit the inputs that they run on."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from random import Random
from string import ascii_letters, ascii_lowercase, digits

from bench.inputs.scripts import chinese

RULES = 200
LINES_PER_SECRET = 250


def _name(random: Random, least: int, most: int) -> str:
    return "".join(random.choices(ascii_lowercase, k=random.randint(least, most)))


def chinese_words(count: int) -> list[str]:
    """Two to four characters each, the longest first. A third are cut from the Chinese input."""
    random = Random("chinese words")
    clauses = re.findall(r"[\u4e00-\u9fff]{4,}", b"".join(islice(chinese(), 5000)).decode())
    words: set[str] = set()
    while len(words) < count:
        clause = random.choice(clauses)
        characters = clause if len(words) % 3 == 0 else "".join(random.sample(clause, len(clause)))
        words.add(characters[: random.randint(2, 4)])
    return sorted(words, key=lambda word: (-len(word), word))


def identifiers(lines: Iterable[bytes], count: int) -> list[str]:
    """Names to replace: up to 300 that the lines have, among others that they do not."""
    random = Random("identifiers")
    present = sorted(set(re.findall(r"\b[A-Za-z]{7,}\b", b"".join(lines).decode(errors="replace"))))
    names = dict.fromkeys(random.sample(present, min(300, len(present), count)))
    while len(names) < count:
        names[_name(random, 7, 12)] = None
    return random.sample(list(names), count)


def _services() -> list[str]:
    random = Random("services")
    return [_name(random, 5, 10) for _ in range(RULES)]


def secret_rules() -> list[str]:
    """Half find a token by its prefix, and half by a name that is assigned to, in any case."""
    random = Random("secret rules")
    return [
        rf"(?i:[\w.-]{{0,40}}?{service}[\w.-]{{0,20}} {{0,2}}[:=] {{0,2}}'?"
        rf"[a-z0-9]{{{random.choice((20, 32, 48))}}})"
        if number % 2
        else rf"\b{service[:3]}[ps]_[A-Za-z0-9]{{{random.randint(24, 44)}}}\b"
        for number, service in enumerate(_services())
    ]


def with_secrets(lines: Iterable[bytes]) -> Iterator[bytes]:
    """The lines, of which a few end in an assignment that one of `secret_rules` may find."""
    random, services = Random("secrets"), _services()
    for line in lines:
        if random.randrange(LINES_PER_SECRET) == 0:
            token = "".join(random.choices(ascii_letters + digits, k=48))
            line = line[:-1] + f" app.{random.choice(services).title()}_token = '{token}'\n".encode()
        yield line
