"""One run of the command line: what its shared options stand for, and how it prints."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable, Iterator, Set
from functools import cached_property

from .._reading import Reading
from .._sources import Source, refocus, remainder, reweighted
from ..circuits.base import files
from ..circuits.base.errors import InputError, QueryError, located
from ..circuits.base.hints import TYPE_CHECKING, Any, TypeVar
from ..circuits.base.limits import Budget
from ..circuits.base.numbers import format_number, is_fraction
from ..circuits.core.circuit import FlatCircuit
from ..circuits.core.variables import Variables

if TYPE_CHECKING:
    from ..circuits.logic.conditions import Condition
    from .progress import ProgressLine

T = TypeVar("T")


class Request:
    def __init__(self, arguments: Any, progress: ProgressLine | None) -> None:
        self.arguments = arguments
        self.progress = progress
        self.reading = Reading(arguments.variables, arguments.encoding, arguments.table_order, arguments.mission_time)
        self.budget = Budget(arguments.timeout, arguments.memory, arguments.threads, progress)

    def connect(self) -> None:
        if address := getattr(self.arguments, "scheduler", None):
            from ..circuits.evaluation.cluster import Cluster

            self.budget.cluster = Cluster.at(address, self.budget)

    def close(self) -> None:
        if self.budget.cluster:
            self.budget.cluster.client.close(timeout=2)

    @cached_property
    def source(self) -> Source:
        """With the weights that the options ask for as its defaults, so that the planner sees them."""
        arguments, budget = self.arguments, self.budget
        how = arguments.method, arguments.monotone, arguments.decomposition
        source = Source(self._model(), self.reading, *how, budget, complete=arguments.complete)
        weights, multiplier = source.found.weights, source.found.multiplier
        if arguments.unweighted and source.found.factors:
            raise InputError("--unweighted does not apply to a network")
        if arguments.unweighted:  # a multiplier that is not a whole number is a weight, and goes with the others
            weights, multiplier = None, multiplier if multiplier.denominator == 1 else 1
        source.found = source.found.with_defaults(weights, multiplier)
        if arguments.weights:
            from .._weights import changed_weights

            changed = changed_weights(source.found, arguments.weights, self.reading, budget)
            if isinstance(source.found, FlatCircuit):
                source.found = reweighted(source.found, changed, budget)
            else:
                source.found = source.found.with_defaults(changed, multiplier)
        keep, project = (
            None if text is None else names_in(text, source.found.variables)
            for text in (arguments.keep, arguments.project)
        )
        is_map = arguments.command == "mpe" and source.found.variables.in_tables
        source.choose_variables(keep, None if is_map else project)
        if keep is None and self._only_counts(source):
            source.options = source.options._replace(keep=set(), once=not (arguments.exact and source.found.weights))
        return source

    def _model(self) -> Any:
        """The input, or the problem that the options pose on it."""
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
        return graph_problem(
            problem, arguments.input, self.budget, arguments.fugacity, vertices, named, self.reading.encoding
        )

    def _only_counts(self, source: Source) -> bool:
        """Then no variable of a formula need be kept."""
        arguments, found = self.arguments, source.found
        if arguments.command != "count" or isinstance(found, FlatCircuit) or not found.has_clauses:
            return False
        return not (arguments.given or arguments.evidence or arguments.likelihood or arguments.cases)

    @cached_property
    def flat(self) -> FlatCircuit:
        """For any question, unless `prepare` came first."""
        return self.source.circuit(self.budget)

    def prepare(self, named: Callable[[], Set[int]]) -> None:
        """Compiles for questions about these variables, if that can help and nothing has been compiled yet."""
        if "flat" not in vars(self) and self.source.may_defer():
            self.flat = self.source.circuit(self.budget, named() | self.variables.scaled_by(self.soft))

    def prepare_for_many(self) -> None:
        """A network that is cheap as a whole is then compiled once, and not for each question."""
        if self.source.may_prune() and (whole := self.source.whole_if_cheap(self.budget)):
            self.flat = whole

    @property
    def weighted(self) -> bool:
        found = self.source.found
        return found.weights is not None or found.multiplier.denominator != 1

    @cached_property
    def variables(self) -> Variables:
        """Before compiling where possible, so that a misspelt name is found at once."""
        source = self.source
        if (
            not isinstance(source.found, FlatCircuit)
            and source.options.keep is not None
            and self.arguments.command != "explain"
        ):
            return self.flat.variables
        return self.source.variables

    @cached_property
    def given(self) -> Condition:
        variables = self.variables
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
        found: dict[int, float] = {}
        for text in getattr(self.arguments, "likelihood", None) or ():
            from ..circuits.logic import language

            name, _, listed = text.rpartition("=")
            try:
                found |= language.likelihoods(self.variables, name.strip(), list(map(float, listed.split(","))))
            except ValueError:
                raise QueryError(
                    f"expected --likelihood VARIABLE=L1,L2,... with a number for each state, not {text!r}"
                ) from None
        return found

    def ask(self, question: Callable[..., T], *args: Any) -> T:
        """Calls question(queries, *args) on a circuit that meets its need."""
        from ..circuits.queries.needs import matched
        from ..circuits.queries.queries import Queries

        need, exact = vars(question)["need"], getattr(self.arguments, "exact", False)
        if need.names:
            self.prepare(lambda: need.names(self.variables, *args))
        if need.focus and "flat" not in vars(self) and self.source.may_prune():
            flat = self.source.circuit_for(need.focus(*args), self.soft, exact, self.budget)
        else:
            flat = self.flat
        queries = Queries(flat, flat.weights, self.budget, exact, self.soft, self.source, remainder, refocus)
        return question(matched(question, queries, args), *args)

    def output(self, *other_inputs: str) -> str:
        output: str = self.arguments.output or "-"
        inputs = (self.arguments.input, *other_inputs)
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

    def answer(self, result: dict[str, Any], text: Callable[[], str]) -> None:
        self.print(to_json(result) if self.arguments.json else text())


def to_json(value: Any) -> str:
    """Unlike the json module, this writes a number at any exponent. A fraction becomes a string."""
    from ..circuits.base.json_text import dumps

    try:
        return dumps(value, allow_nan=False)
    except TypeError:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{dumps(key)}: {to_json(item)}" for key, item in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(to_json, value)) + "]"
        return f'"{format_number(value)}"' if is_fraction(value) else format_number(value)


def names_in(text: str, variables: Variables) -> list[str]:
    """Between commas or spaces, unless those are part of a name."""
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
