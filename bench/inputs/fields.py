"""Seeded random values for the `{fields}` of a line's template."""

from collections.abc import Callable, Mapping
from random import Random

MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()
WEEKDAYS = "Mon Tue Wed Thu Fri Sat Sun".split()
USERS = "root root admin deploy postgres backup git nobody test oracle www mail".split()
WORDS = """
account archive basket billing buffer catalog channel checkout client cluster column config cursor digest
driver export filter gateway handler image index invoice journal layout ledger manifest media member metrics
mirror module network offset order packet policy profile queue record region render replica report router
schema search segment sensor socket storage stream summary table thumbnail upload vendor volume widget window
""".split()
DOMAINS = "example.com example.org example.net corp.example cache.test".split()


class Fields:
    """`fill("{ip} {n3}")` draws each field anew. `{nK}` has up to K digits, `{dK}` and `{xK}` exactly K."""

    def __init__(self, seed: str) -> None:
        self.random = Random(seed)
        self._clock = float(self.random.randrange(10**7))
        pick, below = self.random.choice, self._below
        self._makers: dict[str, Callable[[], object]] = {
            "time": self._time,
            "month": lambda: MONTHS[self._day // 28 % 12],
            "weekday": lambda: WEEKDAYS[self._day % 7],
            "mm": lambda: f"{self._day // 28 % 12 + 1:02}",
            "dd": lambda: f"{self._day % 28 + 1:02}",
            "day": lambda: f"{self._day % 28 + 1:2}",
            "compact": lambda: self._time().replace(":", ""),
            "ip": lambda: (
                f"{pick((10, 10, 172, 192, 1 + below(223)))}.{below(256)}.{below(256)}.{below(256)}"
            ),
            "port": lambda: pick((80, 443, 443, 8080, 9092, 1024 + below(64000))),
            "pid": lambda: 300 + below(pick((3000, 32000))),
            "user": lambda: pick(USERS),
            "word": lambda: pick(WORDS),
            "Word": lambda: pick(WORDS).title(),
            "host": lambda: f"{pick(WORDS)}{pick(('', '', '.eu', '.cdn', '-2'))}.{pick(DOMAINS)}",
            "bool": lambda: pick(("true", "false")),
        }

    def __getitem__(self, name: str) -> object:
        if name in self._makers:
            return self._makers[name]()
        kind, digits = name[0], int(name[1:])
        if kind == "x":
            return f"{self.random.getrandbits(4 * digits):0{digits}x}"
        if kind == "d":
            return f"{self.random.randrange(10**digits):0{digits}}"
        return self._below(10 ** (1 + self._below(digits)))

    def fill(self, template: str) -> str:
        self._clock += self.random.expovariate(0.2)
        return template.format_map(self)

    def draw(self, weighted: Mapping[str, float], count: int = 1) -> list[str]:
        return self.random.choices(list(weighted), list(weighted.values()), k=count)

    def _below(self, bound: int) -> int:
        return int(self.random.random() * bound)

    @property
    def _day(self) -> int:
        return int(self._clock) // 86400

    def _time(self) -> str:
        seconds = int(self._clock)
        return f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
