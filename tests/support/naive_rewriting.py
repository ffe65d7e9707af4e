"""Rewriting and slicing exactly as the manual words them, with no automaton and no index."""

from hypothesis import strategies as st

FAIL, SUCCEED = "#fail", "#succeed"


class TooLong(Exception):
    pass


class Rewriter:
    """A rule is a list of symbols, which may have `^` and `$`, and a list of symbols or a verdict."""

    def __init__(self, rules, max_steps):
        self.rules, self.max_steps, self.steps = rules, max_steps, 0

    def normalize(self, string):
        """The verdict or None, and the symbols before and after its redex."""
        while True:
            whole = ["^", *string, "$"]
            redexes = [
                (start + len(left), len(left), index)
                for index, (left, _) in enumerate(self.rules)
                for start in range(len(whole))
                if whole[start : start + len(left)] == left
            ]
            if not redexes:
                return None, string, []
            end, length, index = min(redexes)
            before, after = (
                [s for s in part if s not in ("^", "$")] for part in (whole[: end - length], whole[end:])
            )
            right = self.rules[index][1]
            if right in (FAIL, SUCCEED):
                return right, before, after
            self.steps += 1
            if self.steps > self.max_steps:
                raise TooLong
            string = before + right + after

    def monitor(self, events):
        """Yields the lines of output. An event is a name and a dict."""
        live, seen = {}, set()
        for line, (name, values) in enumerate(events, 1):
            own = frozenset(values.items())
            born = {} if own in seen else {own: []}
            for other in sorted(live, key=lambda binding: -len(binding)):
                disagree = any(values.get(key, value) != value for key, value in other)
                if own & other and not disagree and not own <= other and not other <= own:
                    if own | other not in seen:
                        born.setdefault(own | other, live[other])
            live |= born
            seen |= set(born)
            verdicts = []
            for binding in [each for each in live if own <= each]:
                verdict, live[binding], _ = self.normalize(live[binding] + [name])
                if verdict:
                    del live[binding]
                    verdicts.append((" ".join(f"{k}={v}" for k, v in sorted(binding)), verdict[1:]))
            yield from (f"{line}\t{verdict}\t{text}\n" for text, verdict in sorted(verdicts))


def spell(rules):
    def side(symbols):
        if isinstance(symbols, str):
            return symbols
        return " ".join(s if len(s) > 1 or s in "^$" else f'"{s}"' for s in symbols) or "#epsilon"

    return "srs: " + " ".join(f"{side(left)} -> {side(right)} ." for left, right in rules)


@st.composite
def rule_sets(draw, symbols, verdicts):
    """One rule in `verdicts` has a verdict."""
    rules = []
    for _ in range(draw(st.integers(1, 5))):
        begin, end = (draw(st.integers(0, 7)) == 7 for _ in "^$")
        left = draw(st.lists(st.sampled_from(symbols), min_size=0 if begin and end else 1, max_size=3))
        right = draw(st.lists(st.sampled_from(symbols), max_size=len(left) + draw(st.integers(0, 3)) // 3))
        if draw(st.integers(1, verdicts)) == verdicts:
            right = draw(st.sampled_from([FAIL, SUCCEED]))
        rules.append((["^"] * begin + left + ["$"] * end, right))
    return rules
