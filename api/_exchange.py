"""Exporting, drawing and checking, for a model or a circuit."""

from __future__ import annotations

import math
import os

from ._reading import Reading
from ._sources import fit_for_queries, read
from .circuits.base import files
from .circuits.base.errors import InputError, LimitError
from .circuits.base.files import Path
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit, Imported
from .circuits.core.properties import MONOTONE, UNTIED
from .circuits.logic.conditions import Condition, mentioned
from .circuits.queries.demand import NO_VARIABLES, Demand, needs
from .circuits.queries.queries import Queries
from .compiler.kinds import model_of
from .compiler.options import Options
from .compiler.session import Session

if TYPE_CHECKING:
    from .circuits.pictures.picture import Picture
    from .compiler.model.problem import Problem

CIRCUIT_FORMATS = ("c2d", "d4", "json", "dot")
MODEL_FORMATS = ("cnf", "bif", "gr", "td", "expression")
CIRCUIT_VIEWS = ("auto", "gates", "outline", "network", "tree")
GRAPH_VIEWS = ("incidence", "decomposition")
MODEL_VIEWS = ("features", *GRAPH_VIEWS)
MOST_IN_DOT = 200_000
MOST_DRAWN_WHOLE = 150  # A network with more nodes is drawn as a circuit, unless one is in focus.
_BY_ENDING = {".nnf": "c2d", ".cwx": "expression", ".dimacs": "cnf"}


def choose_format(path: Path, form: str | None, graph: str) -> str:
    ending = os.path.splitext(path)[1].lower()
    form = form or _BY_ENDING.get(ending, ending[1:])
    if form not in CIRCUIT_FORMATS + MODEL_FORMATS:
        raise InputError(f"the format must be one of {', '.join(CIRCUIT_FORMATS + MODEL_FORMATS)}, not {form!r}")
    if graph != "primal" and form not in ("gr", "td"):
        raise InputError(f"--graph applies only to the formats gr and td, not to {form}")
    return form


def export(session: Session, path: Path, form: str, graph: str, budget: Budget) -> None:
    if form in MODEL_FORMATS:
        _export_model(problem_of(session, f"the format {form}", budget), path, form, graph, budget)
    elif form == "json":  # Like a .ttc file, it carries the model.
        from .circuits.formats import json_format

        json_format.write(session.circuit_to_save(budget, folded=False), path, budget)
    else:
        session.ask(_export_dot if form == "dot" else _export_nnf, (path, form), budget)


_NO_DNNF = "a signed circuit is not a d-DNNF; export from the model, or compile it with --monotone"


@needs(lambda *_: Demand(entries=True, properties=MONOTONE | UNTIED, refusal=_NO_DNNF, gates=True))
def _export_nnf(queries: Queries, path: Path, form: str) -> None:
    from .circuits.formats import nnf

    nnf.write(queries.circuit, path, form == "d4", queries.budget)


@needs(lambda *_: Demand(repeats=math.inf, evaluations=lambda _: ()))
def _export_dot(queries: Queries, path: Path, _: str) -> None:
    from .circuits.pictures.drawing import draw_every_gate

    if (gates := queries.circuit.program.gates) > 20 * MOST_IN_DOT:
        raise LimitError(f"about {gates:.1e} gates are too many for DOT; draw the outline instead")
    text = draw_every_gate(queries, 20 * MOST_IN_DOT)._render("dot")
    with files.writing(path) as file:
        file.write(text)


def problem_of(session: Session, purpose: str, budget: Budget) -> Problem:
    """Returns the model as the user wrote it, or as a saved circuit carries it."""
    if not session.model_as_written.can_compile:
        raise InputError(f"{purpose} needs the model, and the input is a circuit that does not carry one")
    return session.model_as_written.problem(budget)


def _export_model(problem: Problem, path: Path, form: str, graph: str, budget: Budget) -> None:
    from .compiler.formats import writers
    from .compiler.reports import as_written

    if form == "cnf":
        lines = writers.dimacs(problem)
    elif form == "bif":
        from .compiler.formats.bif_writer import bif_lines
        from .compiler.networks import editing

        editing.parents_of(problem, "the format bif")
        lines = bif_lines(
            editing.without_noise(problem) if any(factor.noisy for factor in problem.factors) else problem
        )
    elif form == "gr":
        lines = writers.pace_graph(as_written.graph(problem, graph))
    elif form == "td":
        lines = writers.pace_decomposition(as_written.decomposition(as_written.graph(problem, graph), budget))
    else:
        lines = writers.expression_text(as_written.expression(problem, budget))
    with budget.stage("exporting"), files.writing(path) as file:
        file.writelines(line.encode() for line in lines)


def check_view(view: str, is_given: bool, depth: int | None, graph: str, focus: object, node: int | None) -> None:
    if view not in CIRCUIT_VIEWS + MODEL_VIEWS:
        raise InputError(f"the view must be one of {', '.join(CIRCUIT_VIEWS + MODEL_VIEWS)}, not {view!r}")
    if depth is not None and depth < 0:
        raise InputError("the depth cannot be negative")
    if (view in GRAPH_VIEWS and focus is not None) or (view in (*MODEL_VIEWS, "network", "tree") and node is not None):
        raise InputError(f"the view {view} has no {'focus' if node is None else 'numbered nodes'}")
    if view in MODEL_VIEWS and is_given:
        raise InputError(f"the view {view} shows no values, so it takes no --given, --evidence or --likelihood")
    if depth is not None and (view == "incidence" or (view == "network" and focus is None)):
        raise InputError(f"the view {view} takes no --depth{' without --focus' if view == 'network' else ''}")
    if graph != "primal" and view not in GRAPH_VIEWS:
        raise InputError("--graph applies only to the view decomposition")


def _demand_of_picture(_: str, given: Condition | None, __: object, focus: int | None, ___: object) -> Demand:
    """The picture is of the main circuit's nodes, so the condition must not be compiled into it."""
    about = mentioned(True if given is None else given).union([] if focus is None else [focus])
    return Demand(
        about=about, piecewise=True, wanted=NO_VARIABLES, repeats=math.inf, folded=True, evaluations=lambda _: ()
    )


@needs(_demand_of_picture)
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


def draw_model(session: Session, view: str, graph: str, depth: int | None, focus: object, budget: Budget) -> Picture:
    from .circuits.pictures.features import draw_features
    from .compiler.reports import as_written, drawing

    if view == "features":
        variables = session.model.variables
        return draw_features(variables, None if focus is None else variables.find(focus), depth)
    problem = problem_of(session, f"the view {view}", budget)
    if view == "incidence":
        return drawing.draw_incidence(problem)
    structure = as_written.graph(problem, graph)
    return drawing.draw_decomposition(problem, structure, as_written.decomposition(structure, budget), depth)


def read_reference(against: Any, reading: Reading, budget: Budget) -> Problem | FlatCircuit:
    return read(against, reading.for_other_models(), budget)


def check(
    written: FlatCircuit | Imported, source: Any, against: Problem | FlatCircuit | None, budget: Budget
) -> dict[str, Any]:
    """Reports on a circuit as its file `source` has it.

    Where variables are deferred, the report is on the complete circuit, and both must agree with the model.
    """
    from .circuits.evaluation.renamed import unfolded
    from .circuits.queries import checks

    report, whole = checks.structure(written, budget), None
    is_sound = False not in (report["decomposable"], report["smooth"])
    if (
        is_sound
        and isinstance(written, FlatCircuit)
        and (written.scope.deferred or written.scope.flags or written.renamings)
    ):
        whole = _completed(written, budget)
        report = checks.structure(whole, budget)
    if against is not None and report["decomposable"] is not False:
        first = written if source is None else fit_for_queries(written, source, budget)
        assert isinstance(first, FlatCircuit)
        whole = whole or first
        reference = _reference(whole, against, budget)
        difference, chance = checks.compare(whole, reference, budget)
        if (first.scope.deferred or first.scope.flags) and not difference:
            difference, chance = checks.compare(unfolded(first, budget), reference, budget)
        report |= {"equivalent": difference is None, "reference": reference.method, "chance_of_a_miss": chance}
        report["faults"] |= {"equivalent": difference} if difference else {}
    return report


def _completed(circuit: FlatCircuit, budget: Budget) -> FlatCircuit:
    """Returns the circuit with nothing deferred or folded."""
    demand = Demand(evaluations=lambda _: (), weights=circuit.weights)
    return Session(model_of(circuit), Options(complete=True)).circuit_for(demand, budget)


def _reference(circuit: FlatCircuit, against: Problem | FlatCircuit, budget: Budget) -> FlatCircuit:
    """Compiles the model afresh: by tables if the circuit came from search and they are in reach, or else by search."""
    if isinstance(against, FlatCircuit):
        return _completed(against, budget)
    methods = ["search"] if against.has_clauses else ["primal", "auto"]
    suits_tables = against.has_clauses and not against.projected
    if suits_tables and ("search" in circuit.method or circuit.program.signed or against.constraints):
        methods.insert(0, "mixed-monotone" if "mixed" in circuit.method.split("+") else "mixed")
    for method in methods:
        try:
            reference = Session(model_of(against), Options(method, complete=True)).main_circuit(budget)
            if reference.program.work < 2e10 or method == methods[-1]:
                break
        except LimitError:
            if method == methods[-1] or budget.remaining() < 0:
                raise
    return reference
