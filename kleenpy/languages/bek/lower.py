"""A BEK program to symbolic transducers with registers, one for each step.

A case becomes a rule for each path through the `if`s that assign or raise, so that a register which
is set to constants stays constant. Any other `if` stays inside the rule's terms.
"""

from dataclasses import replace

from kleenpy.languages.bek import tree as bek
from kleenpy.regex import charset
from kleenpy.sft import alphabets
from kleenpy.sft.machine import Rule, State, Transducer, reachable_rules, written
from kleenpy.sft.symbolic import budgets, terms
from kleenpy.sft.symbolic.regions import Reasoner
from kleenpy.sft.symbolic.terms import FALSE, TRUE, Term, binary, negation

_NONZERO = (1, terms.WORD + 1)


def lower(program: bek.Program, check_output: bool = True) -> list[Transducer]:
    """The machines of a pipeline that does what the program does, over the program's own alphabets."""
    machines: list[Transducer] = []
    for step in program.steps:
        machine = _StepLowering(step).machine(machines[-1].output if machines else program.input)
        machines.append(machine if len(machines) + 1 == len(program.steps) else _narrowest(machine))
    last = replace(machines.pop(), output=program.output)
    return [*machines, _confined(last) if check_output else last]


def _strays(machine: Transducer, rule: Rule, alphabet: str, reasoner: Reasoner) -> Term:
    """Holds if the rule writes a value outside the alphabet."""
    tests, box = [], (machine.alphabet,)
    if rule.guard.op == "in" and rule.guard.args[0] is terms.symbol():
        box = (charset.intersection(machine.alphabet, rule.guard.chars) or machine.alphabet,)
    for output in dict.fromkeys(rule.outputs):
        condition, value = output.args if output.op == "when" else (TRUE, output)
        test = binary("&&", condition, terms.member(value, terms.outside(alphabets.SYMBOLS[alphabet])))
        try:
            tests.append(FALSE if reasoner.simplify(test, box) is FALSE else test)
        except budgets.OverBudget:
            tests.append(test)
    return terms.disjunction(tests)


def _narrowest(machine: Transducer) -> Transducer:
    """Between steps any value may pass, but a stream of bytes or text is cheaper where it will do."""
    reasoner = Reasoner()
    for alphabet in ("bytes", "unicode"):
        if all(_strays(machine, rule, alphabet, reasoner) is FALSE for rule in machine.states[0]):
            return replace(machine, output=alphabet)
    return machine


def _confined(machine: Transducer) -> Transducer:
    """With a rejection before each rule that might write outside the output alphabet."""
    alphabet, reasoner = machine.output, Reasoner()

    def checked(rules: tuple[Rule, ...]) -> tuple[Rule, ...]:
        result = []
        for rule in rules:
            guard = binary("&&", rule.guard, _strays(machine, rule, alphabet, reasoner))
            result += [Rule(guard, rejects=alphabets.outside(alphabet), reads=rule.reads), rule]
        return reachable_rules(result)

    [state] = machine.states
    return replace(machine, states=(State(checked(state.rules), checked(state.finalizers)),))


def _operation(name: str, left: Term, right: Term) -> Term:
    match name:
        case "!=":
            return negation(binary("==", left, right))
        case ">":
            return binary("<", right, left)
        case "<=":
            return negation(binary("<", right, left))
        case ">=":
            return negation(binary("<", left, right))
    return binary(name, left, right)


def _only_yields(statement: bek.Statement) -> bool:
    if isinstance(statement, bek.Cases):
        return all(_only_yields(inner) for case in statement.cases for inner in case.body)
    return isinstance(statement, bek.Yield)


class _StepLowering:
    def __init__(self, step: bek.Step) -> None:
        self.step = step
        self.unchanged = tuple(terms.register(index) for index in range(len(step.registers)))
        self.variables = tuple(
            terms.member(term, _NONZERO) if register.boolean else term
            for term, register in zip(self.unchanged, step.registers, strict=True)
        )
        self.lowered: dict[tuple[int, tuple[Term, ...]], Term] = {}

    def machine(self, alphabet: str) -> Transducer:
        rules = self._fork(self.step.body, Rule(TRUE, (), 0, self.unchanged), 1)
        endings = self._fork(self.step.end, Rule(TRUE, (), None, self.unchanged, reads=0), 1)
        state = State(reachable_rules(rules), reachable_rules(replace(rule, updates=()) for rule in endings))
        names = tuple(register.name for register in self.step.registers)
        initial = tuple(self._term(register.initial, ()).value for register in self.step.registers)
        return Transducer("st", alphabet, "words", (state,), names, initial)

    def _term(self, expression: bek.Expression, variables: tuple[Term, ...]) -> Term:
        key = (id(expression), variables)
        if key in self.lowered:
            return self.lowered[key]
        match expression:
            case bek.Number(value):
                term = terms.constant(value)
            case bek.Symbol():
                term = terms.symbol()
            case bek.Variable(index):
                term = variables[index]
            case bek.Chain(first, rest):
                term = self._term(first, variables)
                for name, operand in rest:
                    term = _operation(name, term, self._term(operand, variables))
            case bek.Member(operand, chars):
                term = terms.member(self._term(operand, variables), chars)
            case bek.Choice(condition, then, otherwise):
                term = terms.ite(*[self._term(part, variables) for part in (condition, then, otherwise)])
            case bek.Apply(body, arguments):
                term = self._term(body, tuple([self._term(argument, variables) for argument in arguments]))
        self.lowered[key] = term
        return term

    def _fork(self, choice: bek.Cases, path: Rule, copies: int) -> list[Rule]:
        """The paths that continue this one, in order. `copies` paths come through these same cases."""
        paths = []
        for case in choice.cases:
            guard = self._term(case.guard, self.variables)
            taken = replace(path, guard=binary("&&", path.guard, guard))
            if taken.guard is not FALSE:
                paths += self._run(case.body, taken, copies)
            if guard is TRUE:
                return paths
        return [*paths, path]

    def _run(self, body: tuple[bek.Statement, ...], start: Rule, copies: int) -> list[Rule]:
        paths = [start]
        for statement in body:
            width, before, paths = copies * len(paths), paths, []
            for path in before:
                if path.rejects:
                    paths.append(path)
                elif (
                    isinstance(statement, bek.Cases)
                    and (width == 1 or width * (len(statement.cases) + 1) <= budgets.CASE_PATHS)
                    and not _only_yields(statement)
                ):
                    paths += self._fork(statement, path, width)
                elif isinstance(statement, bek.Raise):
                    paths.append(Rule(path.guard, rejects=alphabets.raised(statement.name), reads=path.reads))
                else:
                    paths.append(self._under(TRUE, statement, path, paths))
        return paths

    def _under(self, condition: Term, statement: bek.Statement, path: Rule, rejections: list[Rule]) -> Rule:
        """The path once it has run a statement that takes effect only if the condition holds."""
        match statement:
            case bek.Yield(values):
                outputs = written(terms.when(condition, self._term(v, self.variables)) for v in values)
                return replace(path, outputs=path.outputs + outputs)
            case bek.Assign(index, value):
                updates = list(path.updates)
                updates[index] = terms.ite(condition, self._term(value, self.variables), updates[index])
                if self.step.registers[index].boolean:
                    updates[index] = terms.member(updates[index], _NONZERO)
                return replace(path, updates=tuple(updates))
            case bek.Raise(name):
                guard = binary("&&", path.guard, condition)
                rejections.append(Rule(guard, rejects=alphabets.raised(name), reads=path.reads))
            case bek.Cases(cases):
                for case in cases:
                    guard = self._term(case.guard, self.variables)
                    for inner in case.body:
                        path = self._under(binary("&&", condition, guard), inner, path, rejections)
                    condition = binary("&&", condition, negation(guard))
        return path
