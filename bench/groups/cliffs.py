"""The cases where engines tend to lose their speed: huge patterns, many rules, wide classes, real I/O."""

import re
from collections.abc import Iterator
from dataclasses import replace
from random import Random
from string import ascii_lowercase

from bench.context import Context
from bench.groups.regex import MASK_IPV4
from bench.inputs.scripts import KEYWORDS
from bench.peers import Substitution, perl, sed
from bench.race import Workload, race, substitute
from bench.results import Table

HAN_RUNS = Substitution(
    # To perl and PCRE2, a bare \p{Han} also takes the punctuation that is used with the script.
    r"(\p{Han}{8,})",
    r"<\1>",
    unicode=True,
    perl_pattern=r"(\p{sc=Han}{8,})",
    with_sed=False,
)
HAN_KEYWORDS = Substitution(f"({'|'.join(KEYWORDS)})", r"<\1>", unicode=True)
CLASS_RULES = [
    r"s/0x[0-9a-f]+/HEX/g",
    r"s/[0-9]{2}:[0-9]{2}:[0-9]{2}/TIME/g",
    MASK_IPV4.script,
    r"s/[0-9]{10,}/ID/g",
    r"s/  +/ /g",
]


def run(context: Context) -> Iterator[Table]:
    words = sorted({word.decode() for word in re.findall(rb"[a-z]{4,}", b"".join(context.inputs.log_lines))})
    rules = "; ".join(_fifty_rules(words))
    masking = substitute("", "logs", MASK_IPV4)
    workloads = [
        substitute("dictionary-of-5000", "logs", _dictionary(words)),
        Workload("fifty-rules", "logs", ("-e", rules), (perl("-pe", rules), sed("-E", rules))),
        substitute("chinese-runs", "chinese", HAN_RUNS),
        substitute("chinese-keywords", "chinese", HAN_KEYWORDS),
        replace(masking, name="from-a-pipe", piped=True),
        replace(masking, name="to-a-file", to_file=True),
    ]
    yield race(context, "Cliffs", workloads, each=1)


def _dictionary(words: list[str]) -> Substitution:
    return Substitution(rf"\b({'|'.join(_vocabulary(words, 5000))})\b", r"<\1>")


def _fifty_rules(words: list[str]) -> list[str]:
    chosen = _vocabulary(words, 50 - len(CLASS_RULES))
    return [*CLASS_RULES, *(f"s/{word}/{word.upper()}/g" for word in chosen)]


def _vocabulary(words: list[str], count: int) -> list[str]:
    """Up to a third of the input's `words`, and then made-up ones that begin as they do."""
    random = Random("vocabulary")
    chosen = dict.fromkeys(random.sample(words, min(count, len(words) // 3)))
    while len(chosen) < count:
        stem = random.choice(words or ["word"])[: random.randrange(1, 5)]
        chosen[stem + "".join(random.choices(ascii_lowercase, k=random.randrange(3, 7)))] = None
    return random.sample(list(chosen), count)
