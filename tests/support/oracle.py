"""A slow, plain backtracker over the parsers' trees. It shares nothing with the engines.

A point is all that is left to do: a task, and the point after it. The search tries a choice's sides in
order and enters no point twice at one position, which is the rule that a parse never passes the same
point twice without reading. `a+` is `aa*` with two copies of `a`, and `a{1,3}` is `a(a(a)?)?`.

    run_script(parse_script(source, options), options, b"input")  ->  bytes
    run_grammar(grammar, b"input")                                ->  bytes, or None if it is rejected
    search(pattern, "text")                                       ->  the groups' spans, or None
"""

from kleenpy.base.cursor import Facts
from kleenpy.regex import charset, tree
from kleenpy.regex.tree import Case, Pattern
from kleenpy.regex.unicode import fold, word_characters

DONE = None
TRIED = "tried"
EMPTY_PATTERN = Pattern(tree.NOTHING, 0, {}, 0, Facts())


def decode(data, byte_mode):
    return data.decode("latin-1") if byte_mode else data.decode("utf-8", "surrogateescape")


def encode(text, byte_mode):
    return text.encode("latin-1") if byte_mode else text.encode("utf-8", "surrogateescape")


class Point:
    """Do `task` of `term`, then go on at `after`. Equal points are one object."""

    def __init__(self, term, task, muted, after):
        self.term, self.task, self.muted, self.after = term, task, muted, after


class Backtracker:
    def __init__(self, text, byte_mode, rules=None, newline="\n", backrefs=False):
        self.text, self.byte_mode, self.rules = text, byte_mode, rules
        self.newline, self.backrefs = newline, backrefs
        self.points = {}
        self.visited = set()

    def point(self, term, muted, after, task=0):
        return self.points.setdefault((id(term), task, muted, after), Point(term, task, muted, after))

    def alone(self, term, start, events, muted=True):
        """The parses of a search of its own, each with only the events that it adds."""
        search = Backtracker(self.text, self.byte_mode, self.rules, self.newline, self.backrefs)
        known = len(unlink(events))
        return ((end, found[known:]) for end, found in search.parses(term, start, events, muted))

    def parses(self, term, start, events=None, muted=False):
        """Each end that a parse from `start` has, with the events of the best such parse; best first."""
        pending = [(self.point(term, muted, DONE), start, events, frozenset())]
        while pending:
            point, at, events, path = pending.pop()
            # What a back-reference matches depends on the way here, so only this way's points are barred.
            if (point, at) in (path if self.backrefs else self.visited):
                continue
            self.visited.add((point, at))
            if point is DONE:
                yield at, unlink(events)
                continue
            for after, length, event in reversed(self.moves(point, at, events)):
                way = path | {(point, at)} if self.backrefs and not length else frozenset()
                pending.append((after, at + length, (event, events) if event else events, way))

    def moves(self, point, at, events):
        """The ways on, best first: the next point, how much is read, and what happens."""
        term, task, muted, after = point.term, point.task, point.muted, point.after

        def run(body, then_task):
            return self.point(body, muted, self.point(term, muted, after, then_task))

        match term:
            case tree.Chars(chars):
                if at == len(self.text) or not charset.contains(chars, ord(self.text[at])):
                    return []
                return [(after, 1, None if muted else tree.Write(encode(self.text[at], self.byte_mode)))]
            case tree.Seq(items):
                for item in reversed(items):
                    after = self.point(item, muted, after)
                return [(after, 0, None)]
            case tree.Alt(items):
                return [(self.point(item, muted, after), 0, None) for item in items]
            case tree.Repeat(body, least, most, greedy):
                if task == "looped":
                    return [(self.point(term, muted, after, least), 0, None)]
                if task == most:
                    return [(after, 0, None)]
                if task < least:
                    return [(run(body, task + 1), 0, None)]
                again = run(body, "looped" if most is None else task + 1)
                return [(way, 0, None) for way in ((again, after) if greedy else (after, again))]
            case tree.Group(body, number):
                return [
                    (after, 0, ("close", number, at)) if task else (run(body, 1), 0, ("open", number, at))
                ]
            case tree.Redirect(register, body):
                return [(after, 0, ("pop", register)) if task else (run(body, 1), 0, ("push",))]
            case tree.Assert(kind):
                return [(after, 0, None)] if self.holds(kind, at) else []
            case tree.Look(body, behind, negated):
                found = (
                    inner
                    for start in (range(at, -1, -1) if behind else [at])
                    for end, inner in self.alone(body, start, events)
                    if end == at or not behind
                )
                inner = next(found, None)
                return [] if (inner is None) != negated else [(after, 0, inner)]
            case tree.Atomic(body):
                end, inner = next(self.alone(body, at, events, muted), (at, None))
                return [] if inner is None else [(after, end - at, inner)]
            case tree.Keep():
                return [(after, 0, ("keep", at))]
            case tree.Backref(number, ignore_case):
                span = spans_of(unlink(events)).get(number)
                found = span and self.repeats(self.text[span[0] : span[1]], at, ignore_case)
                return [(after, span[1] - span[0], None)] if found else []
            case tree.Kept(body):
                return [(self.point(body, False, after), 0, None)]
            case tree.Mute(body):
                return [(self.point(body, True, after), 0, None)]
            case tree.Call(name):
                return [(self.point(self.rules[name], muted, after), 0, None)]
            case tree.Write():
                return [(after, 0, None if muted else term)]
            case tree.Recall() | tree.Assign():
                return [(after, 0, term)]
        raise NotImplementedError(f"the oracle has no {type(term).__name__}")

    def repeats(self, wanted, at, ignore_case):
        found = self.text[at : at + len(wanted)]
        if not ignore_case or len(found) != len(wanted):
            return found == wanted
        pairs = zip(wanted, found, strict=True)
        return all(charset.contains(fold(charset.of(a), self.byte_mode), ord(b)) for a, b in pairs)

    def holds(self, kind, at):
        before, after = self.text[at - 1 : at] if at else "", self.text[at : at + 1]
        left, right = (
            bool(side) and charset.contains(word_characters(self.byte_mode), ord(side))
            for side in (before, after)
        )
        return {
            tree.TEXT_START: not before,
            tree.TEXT_END: not after,
            tree.LINE_START: before in ("", self.newline),
            tree.LINE_END: after in ("", self.newline),
            tree.WORD_EDGE: left != right,
            tree.NOT_WORD_EDGE: left == right,
            tree.WORD_START: right and not left,
            tree.WORD_END: left and not right,
        }[kind]


def unlink(events):
    flat = []
    while events:
        event, events = events
        flat += event[::-1] if isinstance(event, list) else [event]
    return flat[::-1]


def spans_of(events):
    opened, spans = {}, {}
    for event in events:
        match event:
            case ("open", number, at):
                opened[number] = at
            case ("close", number, at):
                spans[number] = opened[number], at
    return spans


def search(pattern, text, start=0, byte_mode=False, longest=False):
    r"""The leftmost match from `start`, as a dict of the spans of the groups that took part; or None.

    `TRIED` is where the attempt began, which is before the match if there is a `\K`.
    """
    matcher = Backtracker(text, byte_mode, newline=chr(pattern.newline), backrefs=pattern.facts.backrefs)
    for at in range(start, len(text) + 1):
        parses = matcher.parses(pattern.term, at)
        best = max(parses, key=lambda parse: parse[0], default=None) if longest else next(parses, None)
        if best:
            keeps = [event[1] for event in best[1] if event[0] == "keep"]
            return {0: (max([at, *keeps]), best[0]), **spans_of(best[1]), **({TRIED: at} if keeps else {})}
    return None


def expand(replacement, text, spans, byte_mode):
    result, lasting, once = [], "E", ""
    for part in replacement:
        if isinstance(part, Case):
            lasting, once = (lasting, part.letter) if part.letter in "ul" else (part.letter, once)
            continue
        piece = decode(part, byte_mode) if isinstance(part, bytes) else text[slice(*spans.get(part, (0, 0)))]
        for character in piece:
            changed = {"U": character.upper(), "L": character.lower(), "E": character}[
                (once or lasting).upper()
            ]
            keeps = len(changed) != 1 or (byte_mode and not character.isascii())
            result.append(character if keeps else changed)
            once = ""
    return "".join(result)


def substitute(command, pattern, text, byte_mode=False, longest=False):
    """The text after one `s` command, and whether it replaced anything."""
    result, copied, start, count, last_end = [], 0, 0, 0, None
    while spans := search(pattern, text, start, byte_mode, longest):
        begin, end = spans[0]
        is_empty = spans.get(TRIED, begin) == end
        start = end + is_empty
        if is_empty and end == last_end:
            continue
        count, last_end = count + 1, end
        if count >= command.occurrence:
            result += text[copied:begin], expand(command.replacement, text, spans, byte_mode)
            copied = end
            if not command.every:
                break
    return "".join(result) + text[copied:], bool(result)


def records(text, script, options):
    """Each record, with its terminator."""
    if options.whole:
        return [(text, "")] if text else []
    separator = "\0" if options.null_data else "\n"
    *ended, last = text.split(separator)
    crlf = options.dialect == "kleen" and not (
        options.null_data or script.byte_mode or script.facts.mentions_cr
    )
    found = [(line[:-1], "\r\n") if crlf and line.endswith("\r") else (line, separator) for line in ended]
    return found + [(last, "")] * bool(last)


def run_script(script, options, data, quiet=False):
    """What a script of `s` commands with no addresses writes."""
    output, pattern, owed, ending = [], EMPTY_PATTERN, "", "\n"
    for text, terminator in records(decode(data, script.byte_mode), script, options):
        # The lines that a script makes end as this one does, or else as the last one that had an ending.
        printed, ending = [], terminator if terminator.endswith("\n") else ending
        for command in script.commands:
            if command.name != "s" or command.first is not None or command.negated:
                raise NotImplementedError("the oracle runs only `s` commands with no address")
            pattern = command.substitute.pattern or pattern
            text, replaced = substitute(command.substitute, pattern, text, script.byte_mode, script.longest)
            printed += [text] * (replaced and command.substitute.print)
        for line in printed + [text] * (not quiet and not script.quiet):
            output += owed, line.replace("\n", ending), terminator
            # A missing final terminator stays missing unless output follows.
            owed = "" if terminator or options.whole else "\0" if options.null_data else ending
    return encode("".join(output), script.byte_mode)


def perform(events):
    """What a parse's events write."""
    outputs, registers = [[]], {}

    def value(part):
        return part.text if isinstance(part, tree.Write) else registers.pop(part.register, b"")

    for event in events:
        match event:
            case tree.Write() | tree.Recall():
                outputs[-1].append(value(event))
            case tree.Assign(register, parts):
                registers[register] = b"".join(map(value, parts))
            case ("push",):
                outputs.append([])
            case ("pop", register):
                registers[register] = b"".join(outputs.pop())
    return b"".join(outputs[0])


def run_grammar(grammar, data):
    """What the grammar writes, or None if a stage rejects its input."""
    for name in grammar.pipeline:
        text = decode(data, grammar.byte_mode)
        parses = Backtracker(text, grammar.byte_mode, grammar.rules).parses(grammar.rules[name], 0)
        events = next((events for end, events in parses if end == len(text)), None)
        if events is None:
            return None
        data = perform(events)
    return data
