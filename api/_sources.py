"""Recognises what the user handed over, and turns it into a problem or a circuit."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from itertools import chain

from ._reading import Reading
from .circuits.base import files, text
from .circuits.base.errors import InputError, located, warn
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit, Imported
from .circuits.core.variables import Variables
from .circuits.formats.detection import is_saved_circuit, nnf_dialect

if TYPE_CHECKING:
    from .circuits.base.files import Path
    from .circuits.core.weights import Weights
    from .circuits.logic.conditions import Condition
    from .circuits.queries.queries import Focus, Queries, Remainder
    from .compiler.methods.plan import Options
    from .compiler.model.problem import Problem
    from .compiler.networks.refocusing import Refocusing

# The compiler is imported where it is needed, so that queries on a saved circuit start sooner.


def read(source: Any, reading: Reading, budget: Budget) -> Problem | FlatCircuit:
    return fit_for_queries(read_as_written(source, reading, budget), source, budget)


def read_as_written(source: Any, reading: Reading, budget: Budget) -> Problem | FlatCircuit | Imported:
    if reading.encoding is not None:
        text.codec(reading.encoding)  # refuses a wrong name now, though only a later file may need it
    if not isinstance(source, str | os.PathLike):
        return _from_object(source, reading, budget)
    data, name = files.read_bytes(source, budget), files.source_name(source)
    found: Problem | FlatCircuit
    if is_saved_circuit(data):
        from .circuits.formats import ttc

        found = ttc.load(data, name, budget)
    else:
        try:
            data, guessed = text.to_utf8(data, name, reading.encoding)
        except InputError:
            from .compiler.formats.detection import refuse_by_ending

            refuse_by_ending(name)
            raise
        if nnf_dialect(data):
            from .circuits.formats import nnf

            return nnf.read(data, name, reading.variables, budget)
        try:
            found = _from_text(data, name, reading, budget)
        except InputError as error:
            if guessed:
                raise InputError(f"{error}\nThis may be why: {text.GUESS}") from None
            raise
        if guessed:
            _warn_of_garbling(found.variables, name)
    if reading.variables not in (None, found.variables.count):
        raise InputError(f"{name} states that it has {found.variables.count} variables, not {reading.variables}")
    return found


def _from_object(source: Any, reading: Reading, budget: Budget) -> Problem:
    from ._models.knowledge import Interpretations, KnowledgeBase
    from ._models.network import Network

    if isinstance(source, Network):
        return source._problem()
    if isinstance(source, KnowledgeBase | Interpretations):
        return source._problem(budget)
    from .compiler.formats.table import from_object

    with budget.stage("reading the model"):
        return from_object(source, reading.variables)


def _from_text(data: bytes, name: str, reading: Reading, budget: Budget) -> Problem | FlatCircuit:
    if data[:1000].lstrip()[:1] == b"{":
        from .circuits.formats import json_format

        return json_format.read(data, name, budget)
    from .compiler.formats.table import read_model

    return read_model(data, name, budget, reading.table_order, reading.mission_time)


def _warn_of_garbling(variables: Variables, source: str) -> None:
    words = chain(variables.names.values(), *variables.labels.values(), variables.aliases)
    if word := next((word for word in words if not word.isascii()), None):
        warn(located(f"names such as {word[:40]!r} may be garbled: {text.GUESS}", source))


def fit_for_queries(found: Problem | FlatCircuit | Imported, source: Any, budget: Budget) -> Problem | FlatCircuit:
    """A circuit that someone else wrote must be decomposable and smooth, or its numbers would be wrong."""
    if isinstance(found, Imported):
        from .circuits.evaluation.smoothing import smoothed

        return smoothed(found, budget)
    if isinstance(found, FlatCircuit) and not found.trusted:
        from .circuits.queries.checks import require_sound

        return require_sound(found, files.source_name(source), budget)
    return found


def options(method: str, monotone: bool, decomposition: Path | None, encoding: str | None, budget: Budget) -> Options:
    from .compiler.methods.plan import Options

    if decomposition is None:
        return Options(method, monotone)
    import re

    content, name = files.read_text(decomposition, budget, encoding), files.source_name(decomposition)
    if re.search(r"^\s*(variable|clause|union|positive|negative|recolour)\s*\(", content, re.MULTILINE):
        from .compiler.formats.expression import read_expression

        return Options(method, monotone, read_expression(content, name, budget))
    from .compiler.formats.pace import read_td

    return Options(method, monotone, read_td(content, name))


def remainder(circuit: FlatCircuit) -> Remainder:
    """Of a circuit with deferred variables. Those that differ only in their weights share it."""
    if remainder not in circuit.cache:
        from .compiler import deferring

        circuit.cache.setdefault(remainder, deferring.Remainder(circuit))
    found: Remainder = circuit.cache[remainder]
    return found


def _refocusing(circuit: FlatCircuit) -> Refocusing:
    if refocus not in circuit.cache:
        from .compiler.networks import refocusing

        circuit.cache.setdefault(refocus, refocusing.Refocusing(circuit))
    found: Refocusing = circuit.cache[refocus]
    return found


def refocus(queries: Queries, focus: Focus | None) -> FlatCircuit:
    return _refocusing(queries.circuit).serving(queries, focus)


def reweighted(circuit: FlatCircuit, weights: Weights | None, budget: Budget) -> FlatCircuit:
    """With other defaults. It is compiled again if they break zeros or equal entries that it relies on."""
    own = _refocusing(circuit).whole(circuit, weights, False, budget) if circuit.local and weights else circuit
    own = own.with_defaults(weights, circuit.multiplier)
    own.cache = circuit.cache
    return own


def completed(circuit: FlatCircuit, budget: Budget) -> FlatCircuit:
    """With nothing deferred or folded."""
    if circuit.deferred:
        circuit = remainder(circuit).attached(None, False, budget).with_defaults(circuit.weights, circuit.multiplier)
    if circuit.renamings:
        from .circuits.evaluation.renamed import unfolded

        return unfolded(circuit, budget)
    return circuit


class Source:
    """A model or a saved circuit, with the options for compiling it."""

    def __init__(
        self,
        source: Any,
        reading: Reading,
        method: str,
        monotone: bool,
        decomposition: Path | None,
        budget: Budget,
        *,
        complete: bool = False,
    ) -> None:
        self.reading = reading
        self.found = read(source, reading, budget)
        self._monotone: FlatCircuit | None = None
        self._tried_for = 0.0  # seconds, for a monotone circuit
        self._conjoined: tuple[bytes, FlatCircuit] | None = None
        if not isinstance(self.found, FlatCircuit):
            monotone = monotone or (method == "auto" and self.found.tree is not None)  # rare events would cancel
            self.options = options(method, monotone, decomposition, reading.encoding, budget)._replace(
                complete=complete, folds=self.found.has_clauses and not complete
            )
        elif method != "auto" or decomposition is not None:
            raise InputError("the input is already a circuit; a method or a decomposition needs the model")
        elif monotone and self.found.program.signed:
            raise InputError("the input is a signed circuit; compile its model with --monotone")
        elif complete:
            self.found = completed(self.found, budget)

    def choose_variables(self, keep: Iterable[object] | None, project: Iterable[object] | None) -> None:
        if keep is None and project is None:
            return
        if isinstance(self.found, FlatCircuit):
            raise InputError("variables can be kept or projected only when a model is compiled")
        variables = self.found.variables
        if not self.found.has_clauses:
            if keep is None or project is not None:
                raise InputError("variables can be projected only when a formula is compiled; a network's can be kept")
            from .compiler.networks.keeping import without_barren

            self.found = without_barren(self.found, variables.find_all(keep))
            return
        if project is not None:
            self.found.shown = set(variables.find_all(project))
        if keep is not None:
            self.options = self.options._replace(keep=set(variables.find_all(keep)))

    @property
    def variables(self) -> Variables:
        """Those that a question may name, though `keep` may yet drop some."""
        found = self.found
        if isinstance(found, FlatCircuit) or found.shown is None:
            return found.variables
        return found.variables.restricted(sorted(found.shown))

    def may_defer(self) -> bool:
        return not isinstance(self.found, FlatCircuit) and self.options.may_defer(self.found)

    def circuit(self, budget: Budget, named: Iterable[int] | None = None) -> FlatCircuit:
        """For questions about the `named` variables of the circuit, or with None about all."""
        if isinstance(self.found, FlatCircuit):
            return self.found
        if not self.found.has_clauses:
            from .compiler.networks.compilation import Compilation

            return Compilation(self.found, self.options, None, budget).circuit()
        if named is not None and self.may_defer():
            from .compiler.deferring import compile_for

            if self.found.shown is not None:
                named = map(sorted(self.found.shown).__getitem__, named)
            return compile_for(self.found, self.options, named, budget)
        from .compiler.pipeline import compile_problem

        return compile_problem(self.found, self.options, budget)

    def may_prune(self) -> bool:
        return not (isinstance(self.found, FlatCircuit) or self.found.has_clauses or self.options.complete)

    def circuit_for(self, focus: Focus, soft: Mapping[int, float], exact: bool, budget: Budget) -> FlatCircuit:
        """Of a network that `may_prune`, for one question."""
        from .compiler.networks.compilation import Compilation, question_of

        assert not isinstance(self.found, FlatCircuit)
        return Compilation(self.found, self.options, question_of(focus, self.found, soft, exact), budget).circuit()

    def whole_if_cheap(self, budget: Budget) -> FlatCircuit | None:
        """Of a network that `may_prune`, for many questions."""
        from .compiler.networks.compilation import Compilation

        assert not isinstance(self.found, FlatCircuit)
        whole = Compilation(self.found, self.options, None, budget)
        return whole.circuit() if whole.is_cheap() else None

    def circuit_for_later(self, budget: Budget, *, to_save: bool) -> FlatCircuit:
        """For questions that are not known yet."""
        if isinstance(self.found, FlatCircuit) or not self.may_defer():
            return self.circuit(budget)
        from .compiler.deferring import compile_to_query, compile_to_save

        return (compile_to_save if to_save else compile_to_query)(self.found, self.options, budget)

    def for_gates(self) -> None:
        """Plans for a circuit that will be exported as d-DNNF."""
        if not isinstance(self.found, FlatCircuit):
            self.options = self.options._replace(monotone=self.options.method == "auto", for_gates=True)

    def monotone_circuit(self, budget: Budget) -> FlatCircuit | None:
        """For a query that the first circuit cannot answer. None if there is no model to compile again."""
        if isinstance(self.found, FlatCircuit):
            return None
        if self._monotone:
            return self._monotone
        if self.options.keep is not None:
            raise InputError("this query needs a monotone circuit; with --keep, ask for it with --monotone")
        from .compiler.pipeline import compile_problem

        self._monotone = compile_problem(self.found, self._monotone_options(), budget)
        return self._monotone

    def monotone_within(self, seconds: float, budget: Budget) -> FlatCircuit | None:
        """A method that the user has named is kept to."""
        if isinstance(self.found, FlatCircuit) or self.options.keep is not None or self.options.method != "auto":
            return None
        if not self._monotone and seconds > 2 * self._tried_for:
            from .compiler.deferring import try_completely

            self._tried_for = seconds
            self._monotone = try_completely(self.found, self._monotone_options(), seconds, seconds, budget)
        return self._monotone

    def _monotone_options(self) -> Options:
        from .compiler.methods.plan import Options
        from .compiler.structure.decomposition import Decomposition

        tree = self.options.decomposition if isinstance(self.options.decomposition, Decomposition) else None
        return Options("auto", True, tree, for_gates=self.options.for_gates)

    def can_conjoin(self) -> bool:
        return not isinstance(self.found, FlatCircuit) and self.found.has_clauses and self.options.keep is None

    def conjoined(self, condition: Condition, budget: Budget) -> FlatCircuit:
        """A monotone circuit of the formula and the condition, with the same inputs."""
        import pickle

        from .compiler.methods.plan import Options
        from .compiler.model.encoding import Encoder
        from .compiler.pipeline import compile_problem

        problem = self.found
        assert not isinstance(problem, FlatCircuit)
        last, key = self._conjoined, pickle.dumps(condition)  # comparing would visit shared parts again and again
        if last is None or last[0] != key:
            encoder = Encoder(problem, budget, None if problem.shown is None else sorted(problem.shown))
            encoder.require(condition)
            last = key, compile_problem(encoder.problem, Options("auto", monotone=True), budget)
        self._conjoined = last
        return last[1]

    def explain(self, budget: Budget, event: Condition | None = None, given: Condition = True) -> Explanation:
        """For the probability of the event, or else for the count under the condition, or else for any question."""
        if isinstance(self.found, FlatCircuit):
            circuit = self.found
            facts = {
                "variables": circuit.variables.count,
                "method": circuit.method,
                "width": circuit.width,
                "nodes": len(circuit.nodes.ops),
                "gates": int(circuit.program.gates),
                "monotone": not circuit.program.signed,
                "projected": circuit.projected,
                "tied": circuit.ties is not None,
                "deferred": len(circuit.deferred.variables) if circuit.deferred else 0,
                "renamings": circuit.renamings.size if circuit.renamings else 1,
                "local_tables": len(circuit.local.tables) if circuit.local else 0,
            }
            return Explanation(facts, "\n".join(f"{key}: {value}" for key, value in facts.items()))
        from .circuits.logic.conditions import mentioned
        from .circuits.queries.queries import Focus
        from .compiler.reports.explain import explain_problem, format_report

        focus = None
        if (event is not None or given is not True) and not self.options.complete:
            focus = Focus(given, mentioned(event or True), relative=event is not None, once=event is None)
        report = explain_problem(self.found, self.options, focus, budget)
        return Explanation(report, format_report(report))


class Explanation(dict[str, Any]):
    """The facts that `treetally explain --json` prints. As a string, it is what `treetally explain` prints."""

    def __init__(self, facts: dict[str, Any], text: str) -> None:
        super().__init__(facts)
        self._text = text

    def __str__(self) -> str:
        return self._text
