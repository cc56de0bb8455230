"""Feature models in FeatureIDE's XML, with the attributes of its extended models."""

from __future__ import annotations

from ...circuits.base.hints import TYPE_CHECKING, Any
from ...circuits.base.limits import paced
from ...circuits.base.numbers import parse_number
from ...circuits.queries.costs import plainly
from ...grammars.driver import Token, Tree
from ..model.features import FeatureModel
from .feature_formulas import Constraints, feature_problem, spelt

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ..model.problem import Problem
    from .xml_elements import Element

_FEATURES = ("and", "or", "alt", "feature")
_REMARKS = ("description", "graphics", "property", "tags", "tag", "attribute")
_OPERATORS = {  # Each has its name in UVL's grammar, and its number of operands if that is fixed.
    "not": ("negation", 1),
    "conj": ("conjunction", 0),
    "disj": ("disjunction", 0),
    "imp": ("implication", 2),
    "eq": ("equivalence", 2),
    "atmost1": ("at_most_one", 0),
}


def read_featureide(root: Element, budget: Budget) -> Problem:
    tops = [top for struct in root.all("struct") for top in _parts(struct)]
    if len(tops) != 1:
        raise (tops[1] if tops else root).error(f"a feature model needs one root under <struct>, and has {len(tops)}")
    for imports in (imports for imports in root.all("imports") if imports.children):
        raise imports.error("the model imports others, which is supported only in UVL")
    model, pending = FeatureModel(), [(tops[0], list[int]())]
    while pending:
        budget.check()
        element, siblings = pending.pop()
        if element.tag not in _FEATURES or not (name := element.attributes.get("name")):
            raise element.error(f"expected <and>, <or>, <alt> or <feature> with a name, not this <{element.tag}>")
        attributes = dict(filter(None, map(_attribute, element.all("attribute"))))
        attributes |= {flag: True for flag in ("abstract", "hidden") if _is_set(element, flag)}
        siblings.append(feature := model.declare(name, attributes, element.source, element.line))
        if (children := _parts(element)) and element.tag == "feature":
            raise element.error(f"the <feature> {name} has children, so it must be <and>, <or> or <alt>")
        bounds = {"or": (1, None), "alt": (1, 1)}.get(element.tag)
        kinds = [bounds or ((None, None) if _is_set(child, "mandatory") else (0, None)) for child in children]
        groups = {
            (least, most): model.group(feature, least, most, element.line) for least, most in dict.fromkeys(kinds)
        }
        pending += reversed([(child, groups[kind]) for child, kind in zip(children, kinds)])
    constraints = Constraints(model, root.source)
    for rule in paced([rule for section in root.all("constraints") for rule in _parts(section)]):
        if rule.tag != "rule" or len(parts := _parts(rule)) != 1:
            raise rule.error("expected a <rule> with one formula")
        constraints.formulas.append((formula := _formula(parts[0]), rule.line, spelt(formula)))
    return feature_problem(model, [constraints], budget)


def _parts(element: Element) -> list[Element]:
    return [child for child in element.children if child.tag not in _REMARKS]


def _is_set(element: Element, flag: str) -> bool:
    return element.attribute(flag).lower() == "true"


def _attribute(element: Element) -> tuple[str, Any] | None:
    """One without a value only says that the feature could have one."""
    name, kind, text = element.attribute("name"), element.attribute("type").lower(), element.attribute("value")
    if not text:
        return None
    try:
        return name, plainly(parse_number(text)) if kind in (
            "long",
            "double",
        ) else text.lower() == "true" if kind == "boolean" else text
    except ValueError as error:
        raise element.error(f"the attribute {name}: {error}") from None


def _formula(top: Element) -> Any:
    """FeatureIDE nests a long disjunction two operands at a time, and this flattens it."""
    whole = Tree("", [])
    pending = [(top, whole)]
    while pending:
        element, above = pending.pop()
        if element.tag == "var":
            above.children.append(token := Token(element.text))
            token.type, token.line = "FEATURE", element.line
            continue
        if element.tag not in _OPERATORS:
            raise element.error(f"<{element.tag}> is not supported in a rule; <var>, <{'>, <'.join(_OPERATORS)}> are")
        (operator, arity), operands = _OPERATORS[element.tag], _parts(element)
        if len(operands) != (arity or max(len(operands), 1)):
            raise element.error(f"<{element.tag}> has {len(operands)} operands, and needs {arity or 'some'}")
        if element.tag not in ("conj", "disj") or above.data != operator:
            above.children.append(above := Tree(operator, []))
        pending += ((operand, above) for operand in reversed(operands))
    return whole.children[0]
