"""What the planner sees in a problem, and what it would do, before any circuit is emitted."""

from __future__ import annotations

from ...circuits.base.hints import Any
from ...circuits.base.limits import Budget, format_seconds, format_size
from ...circuits.logic.conditions import mentioned
from ...circuits.queries.queries import Focus
from ..deferring import Support
from ..methods.plan import NotApplicable, Options, Plan
from ..methods.registry import METHODS, method, names_at
from ..methods.treewidth import orders_of
from ..model.problem import Problem
from ..networks.compilation import ROUNDING, Compilation, question_of
from ..pipeline import Agenda, Applying, plan_as_written
from ..planning.planner import Planner, check_options
from ..planning.slicing import fitted
from ..structure.classes import classify
from ..tuning import tuning

LISTED = 5  # components whose every method is planned


def explain_problem(problem: Problem, options: Options, focus: Focus | None, budget: Budget) -> dict[str, Any]:
    check_options(options, problem)
    classes, hardness = classify(problem)
    report: dict[str, Any] = {
        "variables": problem.variables.count,
        "clauses": problem.clauses,
        "constraints": len(problem.constraints),
        "tables": len(problem.factors),
        "classes": classes,
        "hardness": hardness,
        "deferred": 0,
    }
    if not problem.has_clauses:
        return report | _network(problem, options, focus, budget)
    if written := plan_as_written(problem, options):
        plan, free = written[1], len(written[0].free)
        whole = {"variables": problem.count, "clauses": problem.clauses, "tables": 0, "choice": plan.method}
        widths = {} if plan.width is None else {plan.method: plan.width}
        components = [whole | {"methods": {plan.method: _estimate(plan, budget)}, "widths": widths}]
        return report | {"fixed": 0, "merged": 0, "free": free, "components": components, "choice": plan.method}
    with budget.stage("planning"), Applying(options.method):
        if options.may_defer(problem):
            shown = range(problem.variables.count) if problem.shown is None else sorted(problem.shown)
            named = mentioned(focus.given).union(focus.about or ()) if focus else set()
            if problem.tree and problem.shown is None:
                named = named if focus else set(problem.tree.tops())
                report["bottom_up"] = True
            support = Support(problem, options, map(shown.__getitem__, named), budget)
            agenda, report["deferred"] = support.agenda, len(support.dropped())
            report |= {"pruned": {"defined": report["deferred"]}} if focus else {}
        else:
            agenda = Agenda(problem, options, budget)
        found, planners = agenda.settled, sorted(agenda.planners, key=lambda own: -len(own.job.component.literals))
        components = [_component(planner, position < LISTED, budget) for position, planner in enumerate(planners)]
    return report | {
        "fixed": len(found.fixed) if found else None,
        "free": len(found.free) if found else None,
        "merged": len(found.equivalents) + len(found.eliminated) if found else None,
        "components": components,
        "choice": _choice(components),
    }


def _choice(components: list[dict[str, Any]]) -> str:
    return "+".join(dict.fromkeys(str(component["choice"]) for component in components)) or "propagation"


def _network(problem: Problem, options: Options, focus: Focus | None, budget: Budget) -> dict[str, Any]:
    """An encoded part is shown as the components of its formula, each with the dense tables that it has to beat."""
    compilation = Compilation(problem, options, focus and question_of(focus, problem, {}, False), budget)
    compilation.simplify()
    components: list[dict[str, Any]] = []
    local = compilation.local | dict.fromkeys(("tables", "entries", "zeros", "implicants", "booleans", "clauses"), 0)
    with budget.stage("planning"), Applying(options.method):
        for part in sorted(compilation.parts, key=lambda own: -len(own.tables)):
            encoded = part.worth_encoding(compilation.slow)
            if encoded is None:
                components.append(_component(part.planner, len(components) < LISTED, budget))
                continue
            for key, count in encoded.encoding.statistics().items():
                local[key] += count
            for planner in sorted(encoded.agenda.planners, key=lambda own: -len(own.job.component.literals)):
                components.append(_component(planner, len(components) < LISTED, budget))
                components[-1] |= {"encoded": True, "dense_seconds": part.seconds}
    residual = compilation.residual
    report = {"pruned": compilation.pruned | {"error": compilation.error}} if focus else {}
    return report | {
        "local_structure": local if any(local.values()) else None,
        "fixed": None
        if residual.is_impossible
        else sum(len(own) == 1 for own in residual.domains[: problem.variables.count]),
        "free": 0,
        "merged": 0,
        "components": components,
        "choice": _choice(components),
    }


def _component(planner: Planner, in_full: bool, budget: Budget) -> dict[str, Any]:
    job, planner.longest_improvement = planner.job, tuning.EXPLAINING
    settled = planner.settled()
    plan = settled or planner.alternative(True, budget)
    plan = plan and fitted(plan, job.problem, budget)
    methods = {plan.method: _estimate(plan, budget)} if plan else {}
    fallback = plan.method if plan and not settled and plan.memory <= budget.memory else None
    for name in (name for name in (METHODS if in_full else names_at("race")) if name not in methods):
        try:
            methods[name] = _estimate(planner.plan(method(name)), budget)
        except NotApplicable as reason:
            methods[name] = {"applies": False, "reason": str(reason)}
    orders = sorted(job.shared(orders_of).best.values(), key=lambda order: -order.width)
    widths: dict[str, int | None] = {order.graph.name: order.width for order in orders}
    for name in (name for name, own in methods.items() if own["applies"] and method(name).follows == "expression"):
        widths[name] = methods[name]["width"]
    return {
        "variables": len(job.component.variables),
        "clauses": len(job.component.origins) + len(job.component.constraints),
        "tables": len(job.component.factors),
        "widths": widths,
        "methods": {name: methods[name] for name in METHODS if name in methods},
        "choice": settled.method
        if settled
        else next(own.name for own in planner.methods("race") if methods[own.name]["applies"]),
        "fallback": fallback,
    }


def _estimate(plan: Plan | None, budget: Budget) -> dict[str, Any]:
    if plan is None:
        return {"applies": True, "seconds": None, "bytes": None, "monotone": True}
    return {
        "applies": True,
        "width": plan.width,
        "seconds": plan.seconds,
        "bytes": plan.memory,
        "fits": plan.memory <= budget.memory,
        "monotone": plan.monotone,
    }


def format_report(report: dict[str, Any]) -> str:
    lines = [
        ", ".join(f"{report[key]:,} {key}" for key in ("variables", "clauses", "constraints", "tables") if report[key]),
        f"classes: {', '.join(report['classes'])}",
        f"counting: {report['hardness']}",
        "simplification: there is no model"
        if report["fixed"] is None
        else "simplification: {fixed:,} variables fixed, {free:,} free, {merged:,} merged".format(**report),
    ]
    lines += _format_pruning(report)
    if report["deferred"] and "pruned" not in report:
        lines.append(f"deferred: {report['deferred']:,} of the merged variables, unless the complete circuit is quick")
    for number, component in enumerate(report["components"][:LISTED], 1):
        widths = ", ".join(f"{name} {width}" for name, width in component["widths"].items())
        sizes = [f"{component[key]:,} {key}" for key in ("variables", "clauses", "tables") if component[key]]
        lines += ["", f"component {number}: {', '.join(sizes)}"]
        if component.get("encoded"):
            lines.append(f"  it encodes tables that would take {format_seconds(component['dense_seconds'])} if dense")
        lines += [f"  widths: {widths}"] * bool(widths)
        for name, estimate in component["methods"].items():
            lines.append(f"  {'*' if name == component['choice'] else ' '} {name:19} {_format_estimate(estimate)}")
        if component.get("fallback"):
            lines.append(
                f"  search gives way to {component['fallback']} if it is not done in a third of that one's time"
            )
    if len(report["components"]) > LISTED:
        lines += ["", f"and {len(report['components']) - LISTED:,} smaller components"]
    rival = ", unless decision diagrams, built bottom-up, are done first" * ("bottom_up" in report)
    return "\n".join([*lines, "", f"choice: {report['choice']}{rival}"])


def _format_pruning(report: dict[str, Any]) -> list[str]:
    lines, pruned, local = [], report.get("pruned", {}), report.get("local_structure")
    if "defined" in pruned:
        lines.append("pruned: {defined:,} defined variables that the question does not depend on".format(**pruned))
    elif pruned:
        lines.append("pruned: {barren:,} barren, {observed:,} observed, {separated:,} separated".format(**pruned))
        if pruned["error"] > ROUNDING:
            lines.append(
                "  the barren rows' sums differ, which may change the answer by {error:.1e} of itself".format(**pruned)
            )
    if local:
        lines.append(
            "local structure: zeros rule out {states:,} states, equal entries cut {links:,} links".format(**local)
        )
        if local["tables"]:
            lines.append(
                "  {tables:,} tables of {entries:,} entries, {zeros:,} of them 0, are encoded with {implicants:,} "
                "implicants, as {clauses:,} clauses over {booleans:,} Booleans".format(**local)
            )
    elif "local_structure" in report:
        lines.append("local structure: none is used")
    return lines


def _format_estimate(estimate: dict[str, Any]) -> str:
    if not estimate["applies"]:
        return f"does not apply: {estimate['reason']}"
    if estimate["seconds"] is None:
        return "its cost shows only by trying"
    notes = ("" if estimate["monotone"] else ", signed") + ("" if estimate["fits"] else ", does not fit")
    return f"{format_seconds(estimate['seconds'])}, {format_size(estimate['bytes'])}{notes}"
