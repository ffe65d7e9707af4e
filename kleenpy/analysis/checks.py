"""The properties of `kleen check`, and `kleen preimage`. Each asks whether two pipelines differ."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from kleenpy.analysis.effort import Effort, Undecided
from kleenpy.analysis.model import REJECT, Model, Move, State
from kleenpy.analysis.search import Witness, difference
from kleenpy.analysis.splitting import Splitter
from kleenpy.analysis.subjects import Regex, Result, Subject, run_all
from kleenpy.analysis.utf8 import piped
from kleenpy.sft.symbolic.budgets import OverBudget
from kleenpy.sft.symbolic.regions import Box
from kleenpy.sft.symbolic.terms import Term

# The two pipelines that must agree, as indices of the subjects. Under `inverse`, the first only says
# which inputs count, and those must come back as they were.
PIPELINES = {
    "equiv": ((0,), (1,)),
    "subset": ((0,), (1,)),
    "commute": ((0, 1), (1, 0)),
    "inverse": ((0,), (0, 1)),
    "idempotent": ((0,), (0, 0)),
}
_PLAINER_PLACES = 4


class Counterexample(NamedTuple):
    witness: Witness
    left: Result
    right: Result


def check(name: str, subjects: Sequence[Subject], work: Effort) -> Counterexample | None:
    """None if the property holds of all inputs. Raises `Undecided`."""
    sides = [[subjects[index] for index in side] for side in PIPELINES[name]]
    one_way = name in ("subset", "inverse")
    compares_output = not any(isinstance(subject, Regex) for subject in subjects)

    def search(models: Sequence[Model], splitter: Splitter) -> Witness | None:
        is_bytes = all(models[side[0]].reads_bytes for side in PIPELINES[name])
        left, right = (piped(splitter, [models[i] for i in side], is_bytes) for side in PIPELINES[name])
        if name == "inverse":
            return difference(_Copier(left), right, one_way)
        if not compares_output:
            return difference(_Copier(left), _Copier(right), one_way, False)
        return difference(left, right, one_way)

    def refutes(data: bytes) -> bool:
        left, right = (run_all(side, data) for side in sides)
        if left.output is None or right.output is None:
            return left.output is not None or (right.output is not None and not one_way)
        return compares_output and not right.agrees_with(Result(data) if name == "inverse" else left)

    witness = _find(subjects, search, refutes, work)
    return witness and Counterexample(witness, *(run_all(side, witness.data) for side in sides))


def preimage(program: Subject, regex: Regex, work: Effort) -> Witness | None:
    """An input that the program accepts and turns into text with a match. None if there is none."""

    def search(models: Sequence[Model], splitter: Splitter) -> Witness | None:
        both = piped(splitter, models, models[0].reads_bytes)
        return difference(both, _Rejecter(splitter), True, False)

    return _find(
        [program, regex], search, lambda data: run_all([program, regex], data).output is not None, work
    )


def _find(
    subjects: Sequence[Subject],
    search: Callable[[Sequence[Model], Splitter], Witness | None],
    refutes: Callable[[bytes], bool],
    work: Effort,
) -> Witness | None:
    splitter = Splitter(work)
    try:
        witness = search([subject.model(splitter) for subject in subjects], splitter)
    except (Undecided, OverBudget) as reason:
        if not all(subject.may_run for subject in subjects):
            raise Undecided(f"{reason}, so it was not run") from None
        from kleenpy.analysis.probing import probe

        work.doubt = f"{reason}; no example was found by running it"
        data = probe([subject.text for subject in subjects], refutes, work)
        if data is None:
            raise Undecided(work.doubt) from None
        return Witness(data, is_shortest=not data)
    if witness and not refutes(witness.data):
        raise Undecided(f"running {witness.data!r} does not bear out the analysis, which is a bug in kleen")
    return witness and witness._replace(data=_plainer(witness.data, refutes))


def _plainer(data: bytes, refutes: Callable[[bytes], bool]) -> bytes:
    """With its first few invisible characters made plain, where it is then a witness still."""
    text = data.decode("utf-8", "surrogateescape")
    for at in [at for at, character in enumerate(text) if not character.isprintable()][:_PLAINER_PLACES]:
        tries = (text[:at] + plain + text[at + 1 :] for plain in "a0 <")
        if text[at] != "\n":
            text = next((new for new in tries if refutes(_encoded(new))), text)
    return _encoded(text)


def _encoded(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")


class _Copier(Model):
    """Copies the inputs that another model accepts."""

    def __init__(self, model: Model) -> None:
        super().__init__(model.splitter)
        self.reads_bytes = self.writes_bytes = model.reads_bytes
        self.domain = model.acceptor()
        if self.domain:
            self.start, self.doubt, self.joins = self.domain.start, self.domain.doubt, self.domain.joins

    def step(self, state: State, item: Term, box: Box) -> Iterator[Move]:
        for after, written, part in (
            self.domain.moves(state, item, box) if self.domain else [(state, (), box)]
        ):
            yield after, (REJECT if REJECT in written else item,), part


class _Rejecter(Model):
    def step(self, state: State, item: Term, box: Box) -> Iterable[Move]:
        return [(state, (REJECT,), box)]
