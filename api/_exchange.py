"""Exporting, drawing and checking, for a model or a circuit."""

from __future__ import annotations

import os
from collections.abc import Callable

from ._reading import Reading
from ._sources import Source, completed
from .circuits.base import files
from .circuits.base.errors import InputError, LimitError
from .circuits.base.files import Path
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit
from .circuits.core.properties import MONOTONE, UNTIED
from .circuits.logic.conditions import Condition, mentioned
from .circuits.queries.needs import Need, needs
from .circuits.queries.queries import Focus, Queries

if TYPE_CHECKING:
    from .circuits.pictures.picture import Picture
    from .compiler.model.problem import Problem

CIRCUIT_FORMATS = ("c2d", "d4", "json", "dot")
MODEL_FORMATS = ("cnf", "gr", "td", "expression")
CIRCUIT_VIEWS = ("auto", "gates", "outline", "network", "tree")
MODEL_VIEWS = ("incidence", "decomposition")
MOST_IN_DOT = 200_000
MOST_DRAWN_WHOLE = 150  # nodes of a network
_BY_ENDING = {".nnf": "c2d", ".cwx": "expression", ".dimacs": "cnf"}


def choose_format(path: Path, form: str | None) -> str:
    ending = os.path.splitext(path)[1].lower()
    form = form or _BY_ENDING.get(ending, ending[1:])
    if form not in CIRCUIT_FORMATS + MODEL_FORMATS:
        raise InputError(f"the format must be one of {', '.join(CIRCUIT_FORMATS + MODEL_FORMATS)}, not {form!r}")
    return form


def exporter(form: str) -> Callable[[Queries, Path, str], None]:
    """The question that writes a circuit in this format."""
    return {"json": _export_json, "dot": _export_dot}.get(form, _export_nnf)


_NO_DNNF = "a signed circuit is not a d-DNNF; export from the model, or compile it with --monotone"


@needs(Need(properties=MONOTONE | UNTIED, refusal=_NO_DNNF, focus=lambda *_: Focus(entries=True)))
def _export_nnf(queries: Queries, path: Path, form: str) -> None:
    from .circuits.formats import nnf

    nnf.write(queries.circuit, path, form == "d4", queries.budget)


@needs(Need(weighted=False, names=lambda *_: set()))
def _export_json(queries: Queries, path: Path, _: str) -> None:
    """Like a .ttc file, it carries what the circuit has deferred."""
    from .circuits.formats import json_format

    json_format.write(queries.circuit, path, queries.budget)


@needs(Need())
def _export_dot(queries: Queries, path: Path, _: str) -> None:
    from .circuits.pictures.drawing import draw_every_gate

    if (gates := queries.circuit.program.gates) > 20 * MOST_IN_DOT:
        raise LimitError(f"about {gates:.1e} gates are too many for DOT; draw the outline instead")
    text = draw_every_gate(queries, 20 * MOST_IN_DOT)._render("dot")
    with files.writing(path) as file:
        file.write(text)


def model_of(source: Source | None, purpose: str) -> Problem:
    if source is None or isinstance(source.found, FlatCircuit):
        raise InputError(f"{purpose} needs the model, and the input is a circuit")
    return source.found


def export_model(source: Source | None, path: Path, form: str, graph: str, budget: Budget) -> None:
    from .compiler.formats import writers
    from .compiler.reports import as_written

    problem = model_of(source, f"the format {form}")
    if form == "cnf":
        lines = writers.dimacs(problem)
    elif form == "gr":
        lines = writers.pace_graph(as_written.graph(problem, graph))
    elif form == "td":
        lines = writers.pace_decomposition(as_written.decomposition(as_written.graph(problem, graph), budget))
    else:
        lines = writers.expression_text(as_written.expression(problem, budget))
    with budget.stage("exporting"), files.writing(path) as file:
        file.writelines(line.encode() for line in lines)


def check_view(view: str, depth: int | None, focus: object, node: int | None) -> None:
    if view not in CIRCUIT_VIEWS + MODEL_VIEWS:
        raise InputError(f"the view must be one of {', '.join(CIRCUIT_VIEWS + MODEL_VIEWS)}, not {view!r}")
    if depth is not None and depth < 0:
        raise InputError("the depth cannot be negative")
    if (view in MODEL_VIEWS and focus is not None) or (view in (*MODEL_VIEWS, "network", "tree") and node is not None):
        raise InputError(f"the view {view} has no {'focus' if node is None else 'numbered nodes'}")


def _drawn(_: object, __: str, given: Condition | None, ___: object, focus: int | None, *____: object) -> set[int]:
    return mentioned(True if given is None else given) | ({focus} if focus is not None else set())


@needs(Need(names=_drawn, folded=True))
def draw_circuit(
    queries: Queries, view: str, given: Condition | None, depth: int | None, focus: int | None, node: int | None
) -> Picture:
    from .circuits.pictures import drawing, posteriors, trees

    if view == "tree" or (view == "auto" and queries.circuit.tree and node is None):
        return trees.draw_tree(queries, given, focus, depth)
    variables = queries.circuit.variables
    is_small = focus is not None or (depth is None and variables.count <= MOST_DRAWN_WHOLE)
    if view == "network" or (view == "auto" and variables.in_tables and node is None and is_small):
        return posteriors.draw_network(queries, given, focus, depth)
    return drawing.draw_circuit(queries, view, given, depth, focus, node)


def draw_model(source: Source | None, view: str, graph: str, depth: int | None, budget: Budget) -> Picture:
    from .compiler.reports import as_written, drawing

    problem = model_of(source, f"the view {view}")
    if view == "incidence":
        return drawing.draw_incidence(problem)
    own = as_written.graph(problem, graph)
    return drawing.draw_decomposition(problem, own, as_written.decomposition(own, budget), depth)


def check(
    found: Any, circuit: Callable[[], FlatCircuit], against: Any, reading: Reading, budget: Budget
) -> dict[str, Any]:
    """`found` is the circuit as its file has it, and `circuit` makes it fit for evaluation.

    Where variables are deferred, the report is on the complete circuit, and both must agree with the model.
    """
    from .circuits.evaluation.renamed import unfolded
    from .circuits.queries import checks

    report = checks.structure(found, budget)
    is_partial = isinstance(found, FlatCircuit) and (found.deferred or found.renamings)
    if is_partial and False not in (report["decomposable"], report["smooth"]):
        report = checks.structure(completed(found, budget), budget)
    if against is not None and report["decomposable"] is not False:
        first = circuit()
        own = completed(first, budget)
        reference = _reference(own, against, reading, budget)
        difference, chance = checks.compare(own, reference, budget)
        if first.deferred and not difference:
            difference, chance = checks.compare(unfolded(first, budget), reference, budget)
        report |= {"equivalent": difference is None, "reference": reference.method, "chance_of_a_miss": chance}
        report["faults"] |= {"equivalent": difference} if difference else {}
    return report


def _reference(circuit: FlatCircuit, against: Any, reading: Reading, budget: Budget) -> FlatCircuit:
    """Compiled afresh, by tables if the circuit came from search and they are within reach, and otherwise by search."""
    source = Source(against, reading.for_other_models(), "auto", False, None, budget)
    problem = source.found
    if isinstance(problem, FlatCircuit):
        return completed(problem, budget)
    methods = ["search"] if problem.has_clauses else ["primal", "auto"]
    if (
        problem.has_clauses
        and problem.shown is None
        and ("search" in circuit.method or circuit.program.signed or problem.constraints)
    ):
        methods.insert(0, "mixed-monotone" if "mixed" in circuit.method.split("+") else "mixed")
    for method in methods:
        source.options = source.options._replace(method=method)
        try:
            reference = source.circuit(budget)
            if reference.program.work < 2e10 or method == methods[-1]:
                break
        except LimitError:
            if method == methods[-1] or budget.remaining() < 0:
                raise
    return reference
