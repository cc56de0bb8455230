"""Turns the text of a formula or a query into conditions. grammars/formula.lark has the syntax."""

from __future__ import annotations

from ...grammars import ParseError, parse
from ...grammars.driver import Token
from ..base.errors import LimitError, Misplaced, QueryError, at, suggestion, warn
from ..base.hints import Any
from ..base.limits import MAX_DOMAIN, MAX_NESTING
from ..core.variables import Variables
from . import relations
from .conditions import Condition, Count, combine, counting, negation

BUILT_IN = (*relations.BOUNDS, "xor", "all_different")


def read_condition(text: str, variables: Variables) -> Condition:
    return _read("formula", text, variables)[0] if text.strip() else True


def read_query(text: str, variables: Variables) -> tuple[Condition, Condition]:
    """The event and what is given, from `P(event | given)` or `event | given`."""
    event, *given = _read("query", text, variables)
    return event, given[0] if given else True


def _read(start: str, text: str, variables: Variables) -> list[Condition]:
    try:
        tree = parse("query", start, text)
        return [Reader(variables).formula(part) for part in (tree.children if start == "query" else [tree])]
    except (ParseError, Misplaced) as error:
        if (variable := variables.lookup(text.strip())) is not None:  # a name by itself needs no quotes
            return [relations.is_true(variables, variable)]
        if (plain := _from_uvl(text, bar_is_or=start == "formula")) != text:
            try:
                return _read(start, plain, variables)
            except QueryError:
                if isinstance(error, ParseError):
                    raise
        if isinstance(error, ParseError):
            raise QueryError(f"{error} at column {error.column}\n{error.excerpt}") from None
        raise QueryError(str(error)) from None


def _from_uvl(text: str, *, bar_is_or: bool) -> str:
    """Replaces UVL's operators. It is for a text that has no meaning as it is, since a state may start with > or =."""
    import re

    has_arrow = [False]  # It has an entry for each open bracket.

    def replaced(match: re.Match[str]) -> str:
        if match[0] == "=>" and has_arrow[-1]:
            raise QueryError("a => b => c needs brackets, since UVL groups it from the left and -> from the right")
        if match[0] == "(":
            has_arrow.append(False)
        elif match[0] == ")" and len(has_arrow) > 1:
            has_arrow.pop()
        elif match[0] in ("=>", "<=>"):
            has_arrow[-1] = match[0] == "=>"
        return {"<=>": "<->", "=>": "->", "==": " =", "|": " or " if bar_is_or else "|"}.get(match[0], match[0])

    return re.sub(r""""(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|<=>|=>|==|[|()]""", replaced, text)


def unquote(token: Any) -> str:
    if not token.type.endswith("QUOTED_NAME"):
        return str(token)
    if "\\" not in token:
        return str(token[1:-1])
    import re

    return re.sub(r"\\(u(?![dD][89a-fA-F])[0-9a-fA-F]{4}|.)", lambda match: _unescaped(match[1]), token[1:-1])


def _unescaped(escape: str) -> str:
    """Returns the character that the text after a backslash stands for."""
    return chr(int(escape[1:], 16)) if len(escape) > 1 else {"n": "\n", "r": "\r", "t": "\t"}.get(escape, escape)


def listed_states(tree: Any) -> list[str]:
    """From {a, b}, where 1..3 stands for 1, 2, 3."""
    states: list[str] = []
    for token in tree.children:
        low, _, high = token.partition("..")
        is_range = all(end.isdecimal() and len(end) <= 18 for end in (low.removeprefix("-"), high.removeprefix("-")))
        numbers = range(int(low), int(high) + 1) if is_range else range(1)
        if not numbers:
            raise Misplaced(f"the range {token} is empty", token.line, token.column)
        if len(states) + len(numbers) > MAX_DOMAIN:
            raise LimitError(f"there are more states than the limit of {MAX_DOMAIN}")
        states += map(str, numbers) if is_range else [unquote(token)]
    return states


class Reader:
    """Gives meaning to the parse tree of a formula."""

    def __init__(self, variables: Variables) -> None:
        self.variables = variables
        self.relations: dict[str, list[list[str]]] = {}

    def formula(self, tree: Any, depth: int = 0) -> Condition:
        if depth > MAX_NESTING:
            raise QueryError(f"the formula is nested more than {MAX_NESTING} deep")
        if tree.data == "prefixed":
            return self.prefixed(tree, depth)
        if tree.data == "call" and self.variables.lookup(_called(tree)) is None:
            return self.call(tree.children[0], tree.children[1:], depth)
        if tree.data in ("variable", "call"):
            return self.bare(tree)
        if tree.data == "compared" or (tree.data in ("equals", "differs") and self.is_sum(tree.children[0])):
            return self.bound(tree)
        if tree.data in ("equals", "differs", "member"):
            comparison = self.comparison(self.variable(tree.children[0]), tree.children[1])
            return negation(comparison) if tree.data == "differs" else comparison
        children = [child for child in tree.children if not isinstance(child, str)]
        if tree.data not in ("group", "negation") and any(_has_comma(child) for child in children):
            warn("a comma means 'and', which binds tighter than 'or', 'xor' and the arrows; brackets make that plain")
        operands = [self.formula(child, depth + 1) for child in children]
        match tree.data:
            case "group":
                return operands[0]
            case "negation":
                return negation(operands[0])
            case "conjunction" | "plain_conjunction":
                return combine("and", operands)
            case "disjunction":
                return combine("or", operands)
            case "parity":
                return combine("xor", operands)
            case "implication":  # a -> b -> c is a -> (b -> c)
                return combine("or", [*map(negation, operands[:-1]), operands[-1]])
            case _:
                return combine("xor" if len(operands) % 2 else "xnor", operands)

    def is_sum(self, tree: Any) -> bool:
        return (
            tree.data == "call" and tree.children[0].lower() == "sum" and self.variables.lookup(_called(tree)) is None
        )

    def bound(self, tree: Any) -> Condition:
        from ..base.numbers import parse_number
        from .sums import compared

        call, *signs, number = tree.children
        with at(_first_token(call)):
            if not self.is_sum(call) or len(call.children) != 2 or call.children[1].data != "variable":
                raise QueryError("only the sum of one attribute can be compared with a number, as in sum(Price) <= 100")
            if self.variables.features is None:
                raise QueryError("only a whole feature model has attributes to sum")
            terms = self.variables.features.numbers(_called(call.children[1]))
        with at(number):
            try:
                bound = parse_number(number.removeprefix("="))
            except ValueError:
                raise QueryError(f"expected a number, not {str(number)!r}") from None
        comparator, name = signs[0] if signs else "=" if tree.data == "equals" else "!=", call.children[1].children[0]
        condition = compared(terms, comparator, bound)
        written = f"sum({name}) {comparator} {number.removeprefix('=')}"
        return condition._replace(written=written) if isinstance(condition, Count) else condition

    def prefixed(self, tree: Any, depth: int) -> Condition:
        """Reads not-ready as operators before ready if that has a meaning, and otherwise as one name."""
        prefix, operand = tree.children
        if operand.data != "negation":
            reference = operand if operand.data in ("variable", "call") else operand.children[0]
            rest = _called(reference)
            if self.variables.lookup(prefix + rest) is not None:
                if "-" in rest or (self.variables.lookup(rest) is None and rest.lower() not in ("true", "false")):
                    name = reference.children[0] = Token(prefix + reference.children[0])
                    name.type, name.line, name.column = "NAME", prefix.line, prefix.column
                    return self.formula(operand, depth + 1)
                warn(
                    f'{prefix}{rest} is read as negations of {rest}; for the variable, write "{prefix}{rest}" in quotes'
                )
        condition = self.formula(operand, depth + 1)
        return negation(condition) if (prefix.lower().count("not") + prefix.count("-")) % 2 else condition

    def variable(self, tree: Any) -> int:
        with at(_first_token(tree)):
            if tree.data not in ("variable", "call"):
                raise QueryError("expected the name of a variable")
            return self.variables.find(_called(tree))

    def bare(self, tree: Any) -> Condition:
        token = tree.children[0]
        if token.lower() in ("true", "false") and self.variables.lookup(_called(tree)) is None:
            return bool(token.lower() == "true")
        variable = self.variable(tree)
        with at(token):
            return relations.is_true(self.variables, variable)

    def comparison(self, variable: int, other: Any) -> Condition:
        """With some states, or else with the variable of that name."""
        variables = self.variables
        with at(_first_token(other)):
            names = [unquote(other)] if isinstance(other, str) else listed_states(other)
            is_name = isinstance(other, str) and not other.isdecimal() and names[0] not in variables.states(variable)
            if is_name and (second := variables.lookup(names[0])) is not None:
                return relations.same_state(variables, variable, second)
            return relations.among(variables, variable, [variables.find_state(variable, own) for own in names])

    def call(self, name: Any, arguments: list[Any], depth: int) -> Condition:
        kind = name.lower()
        with at(name):
            if name in self.relations:
                return relations.related(self.variables, [*map(self.variable, arguments)], self.relations[name])
            if kind == "all_different":
                return relations.all_different(self.variables, [*map(self.variable, arguments)])
            if kind not in BUILT_IN:
                whole = f"{name}({','.join(map(_called, arguments))})"
                hint = suggestion(name, [*BUILT_IN, *self.relations]) or suggestion(
                    whole, self.variables.names.values()
                )
                hint = "; compare it with a number, as in sum(Price) <= 100" if kind == "sum" else hint
                raise QueryError(f"there is no relation {str(name)!r} and no variable {whole!r}{hint}")
            k = 0
            if kind in ("at_least", "at_most", "exactly"):
                bound = _called(arguments.pop(0))
                if not (bound.isdecimal() and len(bound) < 19):
                    raise QueryError(f"{kind} needs a whole number first, as in {kind}(2, a, b, c)")
                k = int(bound)
        operands = [self.formula(argument, depth + 1) for argument in arguments]
        if kind == "xor":
            return combine("xor", operands)
        return counting(operands, *relations.BOUNDS[kind](k, len(operands)))


def _first_token(tree: Any) -> Any:
    while not isinstance(tree, str):
        tree = tree.children[0]
    return tree


def _called(tree: Any) -> str:
    """The name that a variable would have, if this were one: it may look like parentOf(ann,bob)."""
    if tree.data == "call" and all(own.data == "variable" for own in tree.children[1:]):
        return f"{tree.children[0]}({','.join(map(_called, tree.children[1:]))})"
    return unquote(tree.children[0]) if tree.data == "variable" else "..."


def _has_comma(tree: Any) -> bool:
    return bool(tree.data == "conjunction") and any(isinstance(child, str) for child in tree.children)
