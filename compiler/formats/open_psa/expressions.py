"""Turns the XML of an expression into an `Expression`. A fault is kept as one too, and is raised if it is evaluated."""

from __future__ import annotations

from ....circuits.base.errors import InputError, warn
from ....circuits.base.hints import TYPE_CHECKING
from ....circuits.core.studies import Expression
from ....circuits.safety.expressions import CONSTANTS, FUNCTIONS
from ....circuits.safety.laws import LAWS

if TYPE_CHECKING:
    from collections.abc import Callable

    from ..xml_elements import Element
    from .definitions import Definitions

_NOT_IN_HOURS = ("years", "years-1", "fit")
_TESTS = ("test-initiating-event", "test-functional-event")


class ExpressionReader:
    def __init__(self, definitions: Definitions) -> None:
        self._definitions = definitions
        self._has_warned = False

    def read(self, element: Element, scope: str, holds: Callable[[Element], bool] | None = None) -> Expression:
        """`holds` decides the tests of an event tree's path."""
        try:
            return self._read(element, scope, holds)
        except InputError as error:
            return Expression("invalid", (), str(error).removeprefix(f"{element.place}: "), element.place)

    def _read(self, element: Element, scope: str, holds: Callable[[Element], bool] | None) -> Expression:
        tag, operands, text = element.tag, element.children, ""
        if tag in CONSTANTS:
            if "," in (text := element.attribute("value")) or "/" in text:
                raise element.error(f"expected a number with a decimal point, not {text[:40]!r}")
        elif tag == "parameter":
            text = self._parameter(element, scope)
        elif tag == "system-mission-time":
            if (unit := element.attribute("unit")) not in ("", "hours"):
                raise element.error(f"the mission time is in hours, not in {unit}")
        elif tag in _TESTS and holds:
            tag, text = "bool", str(holds(element))
        elif tag in ("ite", "switch"):
            cases = [operands[:-1]] if tag == "ite" else [case.children for case in operands[:-1]]
            if not operands or any(len(case) != 2 for case in cases):
                raise element.error(f"<{tag}> needs conditions with their values, and then a default")
            tag, operands = "switch", [*(part for case in cases for part in case), operands[-1]]
        elif tag == "histogram":
            if len(operands) < 2 or any(part.tag != "bin" or len(part.children) != 2 for part in operands[1:]):
                raise element.error("<histogram> needs its lowest value, and then bins with an upper end and a weight")
            operands = [operands[0], *(number for part in operands[1:] for number in part.children)]
        elif tag not in FUNCTIONS:
            where = " outside the instructions of an event tree" * (tag in _TESTS)
            return Expression("unknown", (), f"the expression <{tag}> is not supported{where}", element.place)
        elif tag in LAWS and element.all("system-mission-time"):
            self._check_hours(element, scope)
        return Expression(tag, tuple([self.read(operand, scope, holds) for operand in operands]), text, element.place)

    def _parameter(self, reference: Element, scope: str) -> str:
        definition = self._definitions.find(reference, scope)
        unit = definition.element.attribute("unit")
        if (used := reference.attribute("unit")) not in ("", unit or "unitless"):
            defined = f"the unit {unit[:40]}" if unit else "no unit"
            raise reference.error(
                f"the parameter {definition.name} is used with the unit {used[:40]}, but line "
                f"{definition.element.line} gives it {defined}; units are not converted"
            )
        return definition.name

    def _check_hours(self, law: Element, scope: str) -> None:
        """Warns of a rate or a time in another unit beside the mission time, which is in hours."""
        for reference in law.all("parameter"):
            definition = self._definitions.lookup(reference, scope)
            unit = definition.element.attribute("unit") if definition else ""
            if unit in _NOT_IN_HOURS and reference.attribute("unit") in ("", unit) and not self._has_warned:
                self._has_warned = True
                warn(
                    f"{reference.place}: a parameter in {unit} meets the mission time in hours; units are not converted"
                )
