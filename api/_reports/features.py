"""The report on a feature model. All but the count and the sizes come from a SAT solver if no circuit is in reach."""

from __future__ import annotations

from html import escape

from .. import _costs
from .._explanations import listed
from ..circuits.base.errors import LimitError, warn
from ..circuits.base.hints import TYPE_CHECKING, Any
from ..circuits.base.numbers import divide, format_number
from ..circuits.logic.conditions import conjuncts
from ..circuits.queries import atomic_sets, counting, entailment
from ..compiler.explaining import redundant
from ..compiler.tasks import within
from .document import Report, Section, short

if TYPE_CHECKING:
    from collections.abc import Callable, Mapping

    from .._asking import Asker
    from ..circuits.core.features import FeatureTree
    from ..circuits.logic.conditions import Condition

_SECONDS = 20  # Without a time limit, the count gets so long, and so do the sizes.
_OPEN, _DEEPEST = 60, 100  # The diagram shows so many features at first, and nests so deep.
_LEGEND = (
    "● is mandatory, ○ optional, ◇ one of alternatives, and ◆ one of a group of which several may be selected. "
    "An abstract feature is in italics. Click a feature to open it."
)


def feature_report(asker: Asker, given: Condition, settings: dict[str, Any]) -> Report:
    variables, tree = asker.model.variables, asker.model.variables.features
    assert tree is not None
    name, forced, groups = (
        variables.name,
        asker.ask(entailment.forced, given),
        asker.ask(atomic_sets.atomic_sets, given),
    )
    leaders = {feature: group[0] for group in groups for feature in group}
    marks = {feature: "core" if state else "dead" for feature, state in forced.items()}
    false_optional = sorted(
        feature
        for group in tree.groups
        for feature in (group.features if group.least < len(group.features) else ())
        if leaders.get(feature, -1) == leaders.get(group.parent) and marks.get(feature) != "dead"
    )
    problem, first = asker.model.with_constraints(conjuncts(given), asker.budget)
    needless = listed(redundant(problem, range(tree.origins + 1, first), asker.budget))
    count = _if_in_reach("the count", asker, lambda trial: trial.ask(counting.count, given))
    sizes = count and _if_in_reach("the sizes", asker, lambda trial: _costs.sizes(trial, given))
    results: dict[str, Any] = {
        "count": count and format_number(count),
        **{mark: [name(feature) for feature in sorted(marks) if marks[feature] == mark] for mark in ("core", "dead")},
        "false_optional": [*map(name, false_optional)],
        "redundant": needless,
        "atomic_sets": [[*map(name, group)] for group in groups],
        "sizes": sizes and {size: format_number(products) for size, products in sizes.items()},
    }
    marks |= dict.fromkeys(false_optional, "false-optional")
    summary = [
        (
            "products",
            "out of reach" if count is None else results["count"] if count < 10**30 else f"about {short(count)}",
        ),
        ("features", f"{variables.count:,}"),
        ("constraints", f"{first - tree.origins - 1:,}"),
    ]
    sections = [
        Section("Size", rows=summary),
        Section("Feature diagram", _LEGEND, figure=lambda: _diagram(tree, name, marks)),
        _features("Dead features", "in no product", results["dead"], variables.find, tree),
        _features(
            "False-optional features",
            "not mandatory, but in every product that has the parent",
            results["false_optional"],
            variables.find,
            tree,
        ),
        Section(
            "Redundant constraints",
            f"Implied by all the rest: {len(needless):,}."
            + " Remove one at a time, since two may imply each other." * (len(needless) > 1),
            ("line", "constraint"),
            [(str(each["line"] or "-"), each["text"]) for each in needless],
        ),
        _features("Core features", "in every product", results["core"], variables.find, tree),
        _atomic_sets(results["atomic_sets"]),
        *([_sizes(sizes, count)] if sizes else []),
    ]
    return Report("Feature model", results, sections, settings)


def _if_in_reach(what: str, asker: Asker, work: Callable[[Asker], Any]) -> Any:
    budget = asker.budget
    seconds = _SECONDS if budget.timeout is None else 0.8 * budget.real_remaining()
    try:
        if (result := within(seconds, budget, lambda trial: work(asker._replace(budget=trial)))) is not None:
            return result
        cause = f"after {seconds:.3g} s; a longer --timeout gives more time"
    except LimitError as error:
        cause = f"since {error}"
    warn(f"the report goes without {what}, {cause}")
    return None


def _features(title: str, meaning: str, names: list[str], find: Callable[[str], int], tree: FeatureTree) -> Section:
    rows = [(str(tree.lines[find(name)]), name) for name in names]
    return Section(title, f"{meaning.capitalize()}: {len(names):,}.", ("line", "feature"), rows)


def _atomic_sets(groups: list[list[str]]) -> Section:
    rows = [
        (str(len(group)), ", ".join(group[:8]) + ", ..." * (len(group) > 8))
        for group in sorted(groups, key=len, reverse=True)
    ]
    return Section(
        "Atomic sets",
        f"Groups of features that are always selected together: {len(rows):,}.",
        ("size", "features"),
        rows,
    )


def _sizes(sizes: Mapping[int, int], count: int) -> Section:
    def plot() -> str:
        from ..circuits.pictures.plots import distribution

        return distribution("selected features", "products", sizes).svg()

    mean = divide(sum(size * products for size, products in sizes.items()), count)
    return Section(
        "Sizes",
        f"A product has from {min(sizes):,} to {max(sizes):,} features, and {mean:,.1f} on average.",
        figure=plot,
        is_text_too=True,
    )


def _diagram(tree: FeatureTree, name: Callable[[int], str], marks: Mapping[int, str]) -> str:
    """It is an outline that opens on a click. A closed feature says how much it hides, and how much is amiss."""
    below, abstract = tree.below(), tree.attributes.get("abstract", {})
    children = {parent: [child for group in groups for child in group.features] for parent, groups in below.items()}
    hidden, amiss = tree.descendants(), [0] * len(tree.lines)
    for parent in sorted(children, reverse=True):
        amiss[parent] = sum(amiss[child] + (marks.get(child, "core") != "core") for child in children[parent])
    opened, shown = {0}, [0, *children.get(0, ())]
    for feature in shown:
        if feature and len(shown) + len(children.get(feature, ())) <= _OPEN:
            opened.add(feature)
            shown += children.get(feature, ())
    parts: list[str] = []
    pending: list[str | tuple[int, str, int]] = [(0, "●", 0)]
    while pending:
        if isinstance(item := pending.pop(), str):
            parts.append(item)
            continue
        feature, sign, depth = item
        text = f"<i>{escape(name(feature))}</i>" if abstract.get(feature) else escape(name(feature))
        text = f"{sign} {text}" + (f' <b class="{marks[feature]}">{marks[feature]}</b>' if feature in marks else "")
        flawed = f", {amiss[feature]:,} dead or false-optional" * bool(amiss[feature])
        text += f" <small>{hidden[feature]:,} below{flawed}</small>" * bool(hidden[feature])
        if feature not in below or depth == _DEEPEST:
            parts.append(f"<div>{text}</div>")
            continue
        parts.append(f"<details{' open' * (feature in opened)}><summary>{text}</summary>")
        pending.append("</details>")
        for group in reversed(below[feature]):
            sign = {"mandatory": "●", "optional": "○", "alternative": "◇"}.get(group.kind, "◆")
            pending += ((child, sign, depth + 1) for child in reversed(group.features))
            pending += [f"<div><small>{group.kind}</small></div>"] * (sign in "◇◆")
    return f"<div class=outline>{''.join(parts)}</div>"
