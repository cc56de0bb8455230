"""One run of the command line: what its shared options stand for, and how it prints."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator
from functools import cached_property

from .._reading import Reading
from .._sources import Choices, open_session, read_for_use
from ..circuits.base import files
from ..circuits.base.errors import InputError, QueryError, located
from ..circuits.base.hints import TYPE_CHECKING, Any, TypeVar
from ..circuits.base.limits import Budget

if TYPE_CHECKING:
    from .._asking import Asker
    from .._progress import Bar
    from ..circuits.base.estimates import Estimate
    from ..circuits.core.circuit import FlatCircuit
    from ..circuits.core.variables import Variables
    from ..circuits.logic.conditions import Condition
    from ..compiler.model.problem import Problem
    from ..compiler.session import Answer, Session

T = TypeVar("T")

_LOGICAL = ("models", "cover", "atomic", "entails", "forced", "best")
_OPTIONAL = ("weights", "unweighted", "fugacity", "keep", "project", "decomposition", "method", "monotone", "complete")


class Request:
    """A command calls `open` first. The properties read only the options, and compile nothing."""

    session: Session

    def __init__(self, arguments: Any, progress: Bar | None) -> None:
        self.arguments = arguments
        for option in _OPTIONAL:
            vars(arguments).setdefault(option, "auto" if option == "method" else None)
        self.progress = progress
        self.reading = Reading(
            arguments.variables,
            arguments.encoding,
            arguments.table_order,
            arguments.mission_time,
            arguments.include or (),
        )
        timeout = arguments.timeout
        if timeout is None and getattr(arguments, "estimate", False):
            from ..compiler.tuning import tuning

            timeout = tuning.ESTIMATING_SECONDS
        self.budget = Budget(
            timeout, arguments.memory, arguments.threads, progress, reproducible=arguments.reproducible
        )
        if progress:
            progress.budget = self.budget
        self._least_sure: Answer[Any] | None = None

    def connect(self) -> None:
        if address := getattr(self.arguments, "scheduler", None):
            self.refuse("with --scheduler, whose workers finish in any order", "--reproducible")
            from ..circuits.evaluation.cluster import Cluster

            self.budget.cluster = Cluster.at(address, self.budget)

    def close(self) -> None:
        if self.budget.cluster:
            self.budget.cluster.client.close(timeout=2)

    def open(self, *, as_written: bool = False) -> None:
        """Reads the input, with the weights that the options ask for as its defaults, so that the planner sees them.

        Unless only the model `as_written` is wanted, it compiles what the options demand of any circuit.
        """
        arguments, budget = self.arguments, self.budget
        source = read_for_use(self._model(), self.reading, budget, bool(arguments.weights), self._settings())
        if arguments.command in _LOGICAL and not source.factors:  # A network's zeros decide which models it has.
            self.refuse(f"to {arguments.command}, which takes every model whatever it weighs", "--weights", "--lambda")
        source = self._reweighted(source)
        if arguments.do:
            source = _intervened(source, arguments.do)
        keep, project = (
            None if text is None else names_in(text, source.variables) for text in (arguments.keep, arguments.project)
        )
        if arguments.command == "mpe" and source.variables.in_tables:
            project = None  # It names the variables of a marginal MAP.
        choices = Choices(
            arguments.method, arguments.monotone, arguments.decomposition, keep, project, arguments.complete
        )
        self.source, self.session = source, open_session(source, choices, self.reading, budget)
        must_change = self.session.main and (arguments.monotone or arguments.complete)
        if not as_written and (must_change or self.session.options.keep is not None):
            self.session.main_circuit(budget)

    def _settings(self) -> dict[str, str]:
        settings: dict[str, str] = {}
        for text in self.arguments.set or ():
            name, _, value = text.rpartition("=")
            if not name.strip() or settings.setdefault(name.strip(), value) != value:
                raise InputError(f"expected --set NAME=VALUE, once for each name, not {text!r}")
        return settings

    def _reweighted(self, source: Problem | FlatCircuit) -> Problem | FlatCircuit:
        arguments, multiplier = self.arguments, source.multiplier
        if arguments.unweighted and source.factors:
            raise InputError("--unweighted does not apply to a network")
        if arguments.unweighted:  # A multiplier that is not a whole number is a weight, and goes with the others.
            source = source.with_defaults(None, multiplier if multiplier.denominator == 1 else 1)
        if not arguments.weights:
            return source
        from .._weights import changed_weights

        return source.with_defaults(
            changed_weights(source, arguments.weights, self.reading, self.budget), source.multiplier
        )

    def _model(self) -> Any:
        """Returns the input, or the problem that the options pose on it."""
        arguments, problem = self.arguments, self.arguments.problem
        white, colours = ((text or "").replace(",", " ").split() for text in (arguments.white, arguments.colours))
        if bool(colours) != (problem == "colourings"):
            raise InputError("--colours and --problem colourings go together")
        if (white and problem != "edge-covers") or not all(vertex.isdecimal() for vertex in white):
            raise InputError("--white lists vertices by number, for --problem edge-covers")
        if arguments.fugacity is not None and problem in (None, "colourings"):
            raise InputError("--lambda goes with a --problem about sets of vertices or edges")
        if problem is None:
            return arguments.input
        from .._models.graphs import graph_problem

        named = int(colours[0][:18]) if len(colours) == 1 and colours[0].isdecimal() else colours
        vertices = [int(vertex[:18]) for vertex in white]
        try:
            return graph_problem(
                problem, arguments.input, self.budget, arguments.fugacity, vertices, named, self.reading.encoding
            )
        except InputError as error:
            if not str(error).startswith(files.source_name(arguments.input)):
                raise
            raise InputError(f"{error}; --problem takes the input for a graph") from None

    @property
    def variables(self) -> Variables:
        return self.session.model.variables

    @cached_property
    def given(self) -> Condition:
        return self.condition_on(self.variables)

    def condition_on(self, variables: Variables) -> Condition:
        if not (self.arguments.given or self.arguments.evidence):
            return True
        from ..circuits.logic.conditions import combine, has_state
        from ..circuits.logic.reader import read_condition

        parts = [read_condition(_as_formula(text), variables) for text in self.arguments.given or ()]
        if path := self.arguments.evidence:
            from ..compiler.formats import uai

            text, source = files.read_text(path, self.budget, self.reading.encoding), files.source_name(path)
            if variables.in_tables and uai.is_uai_evidence(text):
                parts += (
                    has_state(v, state, variables.size(v))
                    for v, state in uai.read_uai_evidence(text, source, variables)
                )
            else:
                parts += each_line(text, source, lambda line: read_condition(_as_formula(line), variables))
        return combine("and", parts)

    @cached_property
    def soft(self) -> dict[int, float]:
        factors: dict[int, float] = {}
        for text in getattr(self.arguments, "likelihood", None) or ():
            from ..circuits.logic import language

            name, _, listed = text.rpartition("=")
            try:
                factors |= language.likelihoods(self.variables, name.strip(), list(map(float, listed.split(","))))
            except ValueError:
                raise QueryError(
                    f"expected --likelihood VARIABLE=L1,L2,... with a number for each state, not {text!r}"
                ) from None
        return factors

    def ask(self, question: Callable[..., T], *args: Any) -> T:
        answer = self.session.ask(question, args, self.budget, None, self.soft, getattr(self.arguments, "exact", False))
        if not answer.is_as_promised and not (self._least_sure and self._least_sure.error > answer.error):
            self._least_sure = answer
        return answer.value

    @property
    def asker(self) -> Asker:
        from .._asking import Asker

        return Asker(self.session, self.budget, self.soft, getattr(self.arguments, "exact", False))

    def check_estimating(self) -> bool:
        """Says whether an estimate is asked for, and refuses the options that would not go with the answer."""
        if not self.arguments.estimate:
            self.refuse("without --estimate", "--seed")
            return False
        self.refuse("with --estimate", "--exact", "--cases", "--keep", "--reproducible", "--scheduler")
        if (self.arguments.seed or 0) < 0:
            raise InputError("--seed cannot be negative")
        return True

    def estimate(self, question: Callable[..., Any], *args: Any, share: float = 1) -> Estimate:
        """It takes this share of the time that is left."""
        budget, timeout = self.budget, self.budget.timeout
        budget.timeout = budget.real_elapsed() + share * budget.real_remaining()
        try:
            return self.session.estimate(question, args, budget, self.arguments.seed, None, self.soft)
        finally:
            budget.timeout = timeout

    def refuse(self, why: str, *options: str) -> None:
        """Raises for the first of these options that was given, since it could not be honoured."""
        for option in options:
            name = "fugacity" if option == "--lambda" else option[2:].replace("-", "_")
            if (value := getattr(self.arguments, name, None)) not in (None, "auto") and value is not False:
                raise InputError(f"{option} does not apply {why}")

    def output(self, *other_inputs: str) -> str:
        output: str = self.arguments.output or "-"
        inputs = (self.arguments.input, *(self.arguments.include or ()), *other_inputs)
        if any(os.path.exists(path) and os.path.exists(output) and os.path.samefile(path, output) for path in inputs):
            raise InputError(f"{output}: the output would replace the input")
        return output

    def print(self, text: str) -> None:
        if self.progress:
            self.progress.erase()
        try:
            sys.stdout.write(text + "\n")
        except UnicodeEncodeError:  # what the locale lacks is escaped, as on standard error
            sys.stdout.write(text.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding) + "\n")

    def remark(self, text: str) -> None:
        """Says something beside the answer, where a program that reads the answer does not meet it."""
        sys.stdout.flush()
        print(f"treetally: {text}", file=sys.stderr)

    def answer(self, result: dict[str, Any], text: Callable[[], str]) -> None:
        if self._least_sure:
            result = result | {"error": self._least_sure.error}
        if not self.arguments.json:
            return self.print(text())
        from ..circuits.base.json_text import to_json

        self.print(to_json(result))


def _intervened(source: Problem | FlatCircuit, texts: list[str]) -> Problem:
    from ..circuits.logic.conditions import In, conjuncts
    from ..circuits.logic.reader import read_condition
    from ..compiler.networks.editing import intervened, parents_of

    parents_of(source, "--do")
    states: dict[int, int] = {}
    for part in (part for text in texts for part in conjuncts(read_condition(text, source.variables))):
        if not isinstance(part, In) or part.states != {states.setdefault(part.variable, min(part.states))}:
            raise InputError("--do gives each node one state, as in NODE=STATE")
    return intervened(source, states)


def names_in(text: str, variables: Variables) -> list[str]:
    """Splits the text at commas or spaces, unless those are part of a name."""
    parts = [text] if variables.lookup(text) is not None else map(str.strip, text.split(","))
    return [name for part in parts for name in ([part] if variables.lookup(part) is not None else part.split())]


def each_line(text: str, source: str, read: Callable[[str], T]) -> Iterator[T]:
    """Reads the lines that are neither blank nor # comments."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            try:
                yield read(line)
            except QueryError as error:
                raise QueryError(located(str(error), source, number)) from None


def _as_formula(text: str) -> str:
    """Allows the DIMACS way to list literals: 3 -5 7 0."""
    words = text.split()
    if len(words) > 1 and all(word.removeprefix("-").isdecimal() for word in words):
        return ", ".join(words[:-1] if words[-1] == "0" else words)
    return text
