"""The commands whose start-up time matters less. Each returns the exit status, or None for 0."""

from __future__ import annotations

import os
from itertools import product

from .._printing import assignment_printer, check_lines, columns, quoted_name, state_table
from .._results import assignment, by_state, partial_assignment
from .._weights import by_table
from ..circuits.base import files
from ..circuits.base.errors import InputError
from ..circuits.base.numbers import format_number
from ..circuits.core.circuit import FlatCircuit, Imported
from ..circuits.evaluation.evaluate import Goal
from ..circuits.logic import language
from ..circuits.logic.conditions import combine, cubes
from ..circuits.queries import probabilities
from .request import Request, names_in

_COMPILING = ("--method", "--monotone", "--decomposition", "--complete")
_WEIGHING = ("--weights", "--unweighted")


def marginals(request: Request) -> None:
    if request.arguments.cases:
        return answer_cases(request, Goal.MARGINALS)
    request.refuse("without --cases", "--output")
    request.open()
    result = by_state(request.variables, request.ask(probabilities.marginals, request.given))
    request.answer({"marginals": result}, lambda: state_table("probability", result))


def joint(request: Request) -> None:
    request.open()
    variables = request.variables
    chosen = variables.find_all(request.arguments.names)
    names, shares = list(map(variables.name, chosen)), request.ask(probabilities.joint, chosen, request.given)
    rows = list(zip(product(*map(variables.states, chosen)), shares))
    result = {"variables": names, "joint": [{"states": list(states), "probability": share} for states, share in rows]}
    lines = ((*states, format_number(share)) for states, share in rows)
    request.answer(result, lambda: columns([(*names, "probability"), *lines]))


def gradient(request: Request) -> None:
    from ..circuits.queries.gradients import gradient, table_gradient

    request.open()
    variables, model = request.variables, request.session.model
    if not model.factors:
        request.refuse("to a model that is not a network", "--tables")
    if not request.arguments.tables:
        result = by_state(variables, request.ask(gradient, request.given))
        return request.answer({"gradient": result}, lambda: state_table("derivative", result))
    derivatives = request.ask(table_gradient, request.given)
    entries = (
        (factor.name, ", ".join(states))
        for factor in model.factors
        for states in product(*map(variables.states, factor.scope))
    )
    rows = ((*entry, format_number(slope)) for entry, slope in zip(entries, derivatives[variables.inputs :]))
    tables = {name: table.tolist() for name, table in by_table(model, derivatives).items()}
    request.answer({"tables": tables}, lambda: columns([("table", "entry", "derivative"), *rows]))


def mpe(request: Request) -> None:
    from ..circuits.queries.marginal_map import marginal_map
    from ..circuits.queries.most_probable import most_probable

    arguments = request.arguments
    request.refuse(
        *(
            ("with --cases, which writes CSV", "--json", "--limit")
            if arguments.cases
            else ("without --cases", "--output")
        )
    )
    request.open()
    variables, listed = request.variables, arguments.project
    chosen = variables.find_all(names_in(listed, variables)) if listed is not None and variables.in_tables else None
    if arguments.cases:
        from .learning import explain_cases

        return explain_cases(request, chosen, _shared_states(request))
    text = assignment_printer(variables)
    if arguments.limit is not None and chosen is None:
        from .. import _costs

        models = _costs.most_probable(request.asker, request.given, arguments.limit)
        result = {"models": [{"assignment": model, "log10": model.log10} for model in models]}
        return request.answer(result, lambda: "\n".join(map(text, models)))
    request.refuse("to a marginal MAP", "--limit")
    if chosen is not None:
        states, log10 = request.ask(marginal_map, chosen, request.given)
        best = partial_assignment(variables, dict(zip(chosen, states)))
    else:
        states, log10 = request.ask(most_probable, request.given)
        best = assignment(variables, states)
    request.answer({"assignment": best, "log10": log10}, lambda: text(best))


def atomic(request: Request) -> None:
    from ..circuits.queries.atomic_sets import atomic_sets

    request.open()
    groups = [[*map(request.variables.name, group)] for group in request.ask(atomic_sets, request.given)]
    if groups or request.arguments.json:
        lines = (", ".join(map(quoted_name, group)) for group in groups)
        request.answer({"atomic_sets": groups}, lambda: "\n".join(lines))


def entails(request: Request) -> None:
    from ..circuits.queries.entailment import entails

    request.open()
    holds = request.ask(entails, language.condition(request.arguments.claim, request.variables), request.given)
    request.answer({"entails": holds}, lambda: str(holds).lower())


def forced(request: Request) -> None:
    from ..circuits.queries.entailment import forced

    request.open()
    states = partial_assignment(request.variables, request.ask(forced, request.given))
    request.answer({"forced": states}, lambda: assignment_printer(request.variables)(states))


def report(request: Request) -> None:
    from .._reports.document import FORMATS
    from .._reports.kinds import report
    from ..circuits.pictures.plots import format_of

    arguments = request.arguments
    if arguments.output:
        request.refuse("with --output, whose ending gives the format", "--json")
        format_of(request.output(), FORMATS)
    request.open()
    names = map(os.path.basename, (files.source_name(arguments.input), *(arguments.include or ())))
    given = ", ".join([*(arguments.given or ()), *[f"the evidence in {arguments.evidence}"] * bool(arguments.evidence)])
    settings = {
        "model": ", ".join(names),
        "given": given,
        "weights": "none" if arguments.unweighted else arguments.weights,
    }
    result = report(request.asker, request.given, arguments.gate, {key: text for key, text in settings.items() if text})
    if arguments.output:
        return result.save(request.output())
    request.answer(result, lambda: str(result))


def explain(request: Request) -> None:
    from ..compiler.reports.explain import explain_question

    request.open(as_written=True)
    if not request.session.can_compile:
        request.refuse("to the report on a circuit that does not carry its model", "--given", "--evidence")
    query, event, given = request.arguments.query, None, request.given
    if query is not None:
        event, stated = language.query(query, request.variables)
        given = combine("and", [stated, given])
    explanation = explain_question(request.session, event, given, request.budget)
    request.answer(explanation, lambda: str(explanation))


def export(request: Request) -> None:
    from .. import _exchange

    arguments, output = request.arguments, request.output()
    form = _exchange.choose_format(output, arguments.format, arguments.graph)
    if form in _exchange.MODEL_FORMATS:
        request.refuse(f"to the format {form}, which is of the model", *_COMPILING)
        if form not in ("cnf", "bif"):
            request.refuse(f"to the format {form}, which has no weights", *_WEIGHING, "--project", "--keep")
    request.open(as_written=form in _exchange.MODEL_FORMATS)
    session = request.session
    if form == "cnf" and session.options.keep is not None:
        request.refuse("to a formula in the format cnf", "--keep")
    if form == "json" and session.main is None:  # Other tools want every variable.
        session.options = session.options._replace(complete=True)
    _exchange.export(session, output, form, arguments.graph, request.budget)


def draw(request: Request) -> None:
    from .. import _exchange
    from ..circuits.pictures.picture import format_of

    arguments, output, view = request.arguments, request.output(), request.arguments.view
    format_of(output)
    is_given = bool(arguments.given or arguments.evidence or arguments.likelihood)
    _exchange.check_view(view, is_given, arguments.depth, arguments.graph, arguments.focus, arguments.node)
    if view in _exchange.MODEL_VIEWS:
        request.refuse(f"to the view {view}, which is of the model", *_COMPILING, *_WEIGHING, "--project", "--keep")
        request.open(as_written=True)
        picture = _exchange.draw_model(
            request.session, view, arguments.graph, arguments.depth, arguments.focus, request.budget
        )
    else:
        request.open()
        if not (is_given or request.session.model.factors or request.session.model.tree):
            request.refuse("to a picture without values; add --given true", "--weights", "--lambda")
        given = request.given if is_given else None
        focus = None if arguments.focus is None else request.variables.find(arguments.focus)
        if not (request.session.model.tree and view in ("auto", "tree") and arguments.node is None):
            request.session.main_circuit(request.budget)  # The picture is of what `compile` would save.
        picture = request.ask(_exchange.draw_circuit, view, given, arguments.depth, focus, arguments.node)
    with request.budget.stage("drawing"):
        picture.save(output)


def check(request: Request) -> int:
    from .. import _exchange, _sources

    arguments, reading, budget = request.arguments, request.reading, request.budget
    written = _sources.read_as_written(arguments.input, reading, budget)
    if not isinstance(written, FlatCircuit | Imported):
        raise InputError("check needs a circuit; compile the model first, and give it as --against")
    against = None if arguments.against is None else _exchange.read_reference(arguments.against, reading, budget)
    _sources.refuse_unused(reading, written, against or written)
    report = _exchange.check(written, arguments.input, against, budget)
    request.answer(report, lambda: check_lines(report))
    return int(False in (report["decomposable"], report.get("equivalent")))


def answer_cases(request: Request, goal: int) -> None:
    from . import case_files

    request.refuse("with --cases, which writes CSV in floating point", "--exact", "--json")
    request.open()
    arguments, shared = request.arguments, _shared_states(request)
    with files.writing(request.output(arguments.cases)) as out:
        case_files.answer_cases(
            request.ask, request.variables, arguments.cases, arguments.encoding, goal, shared, out, request.budget
        )


def _shared_states(request: Request) -> dict[int, frozenset[int]]:
    if len(shared := cubes(request.given, request.budget)) != 1:
        raise InputError("with --cases, any --given must be a list of states")
    return shared[0]
