"""The meaning of a feature model's constraints, which each reader gives as trees in the shape of uvl.lark."""

from __future__ import annotations

from ...circuits.base.errors import InputError, QueryError, bad_input, suggestion
from ...circuits.base.hints import TYPE_CHECKING, Any
from ...circuits.base.limits import MAX_NESTING, paced
from ...circuits.base.numbers import parse_number
from ...circuits.core.nodes import flatten
from ...circuits.logic.conditions import Condition, combine, counting, has_state, negation
from ..model.encoding import Encoder

if TYPE_CHECKING:
    from collections.abc import Iterable
    from fractions import Fraction

    from ...circuits.base.limits import Budget
    from ..model.features import FeatureModel
    from ..model.problem import Problem

    _Linear = dict[int, int | Fraction]  # It has a factor for each feature, and the constant at _CONSTANT.

_CONSTANT = -1
_DEEPEST = 64  # levels of operators in a condition that the encoder is given
_SIGNS = {"equivalence": " <=> ", "implication": " => ", "disjunction": " | ", "conjunction": " & "}
_SIGNS["at_most_one"] = " excludes "
_ARITHMETIC = ("sum", "product", "minus", "call")

_Meaning = tuple[Condition, int]  # of a formula, with its levels of operators


class Constraints:
    """They are those of one file, whose names stand for the model's with a prefix. A leaf is a token with a line."""

    def __init__(self, model: FeatureModel, source: str, prefix: str = "") -> None:
        self.model, self.source, self.prefix = model, source, prefix
        self.clauses: list[tuple[list[str], Any]] = []  # Each has its words, and a token that is its text.
        self.formulas: list[tuple[Any, int, str]] = []  # Each has its tree, its line and its text.
        self.features = range(0)  # The file and those that it imports declare these.
        self._literals: dict[str, int] = {}

    def error(self, message: str, tree: Any) -> InputError:
        return bad_input(message, self.source, first_token(tree).line)

    def literal(self, word: str, token: Any) -> int:
        if literal := self._literals.get(word):
            return literal
        is_negated, numbers = word[:1] == "!" and token.type != "FEATURE", self.model.numbers
        name = self.prefix + (word if token.type == "FEATURE" else unquoted(word[is_negated:]))
        if name not in numbers:
            hint = suggestion(name, numbers) if len(numbers) < 5000 else ""
            raise self.error(f"the constraint names {name[:80]}, which is not a feature{hint}", token)
        self._literals[word] = literal = -numbers[name] - 1 if is_negated else numbers[name] + 1
        return literal

    def condition(self, formula: Any, encoder: Encoder) -> Condition:
        """Returns what the formula means. Its deep parts become helper variables, since the encoder recurses."""
        trees = [formula]
        for tree in trees:
            trees += () if isinstance(tree, str) or tree.data in ("comparison", *_ARITHMETIC) else tree.children
        meanings: dict[int, _Meaning] = {}  # by the identity of the tree
        for tree in reversed(trees):
            if isinstance(tree, str):
                meanings[id(tree)] = _atom(self.literal(str(tree), tree)), 0
                continue
            if tree.data in _ARITHMETIC:
                raise self.error("a number is no constraint; compare it with another", tree)
            if tree.data == "comparison":
                meanings[id(tree)] = self._comparison(*tree.children), 2
                continue
            first, *others = operands = [meanings.pop(id(child)) for child in tree.children]
            if tree.data == "negation":
                first = negation(first[0]), first[1]
            elif tree.data == "implication":  # as in the language's own parser, a => b => c is (a => b) => c
                if len(others) > MAX_NESTING:
                    raise self.error(f"the formula is nested more than {MAX_NESTING} deep", tree)
                for other in others:
                    first = _joined("or", [(negation(first[0]), first[1]), other], encoder)
            elif tree.data == "equivalence":
                first = _joined("xor" if len(operands) % 2 else "xnor", operands, encoder)
            else:
                first = _joined(
                    {"conjunction": "and", "disjunction": "or"}.get(tree.data, tree.data), operands, encoder
                )
            meanings[id(tree)] = first
        return meanings[id(formula)][0]

    def _comparison(self, left: Any, comparator: str, right: Any) -> Condition:
        from ...circuits.logic.sums import compared

        terms = _added([(1, self._linear(left)), (-1, self._linear(right))])
        bound = -terms.pop(_CONSTANT, 0)
        return compared(terms, "=" if comparator == "==" else str(comparator), bound)

    def _linear(self, tree: Any, depth: int = 0) -> _Linear:
        """The attribute of a feature that is not selected counts as 0."""
        if depth > MAX_NESTING:
            raise self.error(f"the formula is nested more than {MAX_NESTING} deep", tree)
        if isinstance(tree, str):
            return self._operand(tree)
        if tree.data == "call":
            return self._sum(*tree.children)
        if tree.data not in _ARITHMETIC:
            raise self.error("a formula is no number; put the whole comparison in brackets", tree)
        parts = [self._linear(child, depth + 1) for child in tree.children[tree.data == "minus" :: 2]]
        if tree.data != "product":
            signs = ["-"] if tree.data == "minus" else ["+", *tree.children[1::2]]
            return _added((-1 if sign == "-" else 1, part) for sign, part in zip(signs, parts))
        result = parts[0]
        for sign, part in zip(tree.children[1::2], parts[1:]):
            result, part = (part, result) if sign == "*" and {*result} <= {_CONSTANT} else (result, part)
            if {*part} - {_CONSTANT}:
                raise self.error("a product or a quotient of attributes is not linear, and is not supported", sign)
            factor = part.get(_CONSTANT, 0)
            if sign == "/" and not factor:
                raise self.error("the constraint divides by zero", sign)
            result = _added([(factor if sign == "*" else parse_number("1") / factor, result)])
        return result

    def _operand(self, token: Any) -> _Linear:
        if token[0] == "!":
            raise self.error("a comparison that is negated needs brackets", token)
        word, _, attribute = unquoted(token).rpartition(".")
        feature = self.model.numbers.get(self.prefix + word)
        if feature is None or token[0].isdigit():
            try:
                return {_CONSTANT: parse_number(token)}
            except ValueError:
                if feature is None:
                    raise self.error(f"expected a number or FEATURE.ATTRIBUTE, not {token[:80]}", token) from None
        value = self.model.attributes.get(attribute, {}).get(feature)
        if value is None or isinstance(value, bool | str | list | dict):
            raise self.error(f"the feature {word} has no number as its attribute {attribute}", token)
        return {feature: value}

    def _sum(self, function: Any, *names: Any) -> _Linear:
        """With two arguments, it is over the first and the features below that."""
        if not function.startswith("sum"):
            name = function.rstrip("( \t")
            raise self.error(f"the function {name} is not supported, since it is not linear in the features", function)
        tree, features = self.model.tree(0), {*self.features}
        if len(names) == 2:
            below, reached = tree.below(), [abs(self.literal(names[0], names[0])) - 1]
            for parent in reached:
                reached += (child for group in below.get(parent, ()) for child in group.features)
            features = {*reached}
        try:
            return {
                feature: value for feature, value in tree.numbers(unquoted(names[-1])).items() if feature in features
            }
        except QueryError as error:
            raise self.error(str(error), function) from None


def feature_problem(model: FeatureModel, files: list[Constraints], budget: Budget) -> Problem:
    """The first of the files is the model's own, and the texts of the others' constraints name their files."""
    problem, places = model.problem(), ["", *(f" (in {file.source})" for file in files[1:])]
    for file, place in zip(files, places):
        problem.literals += flatten(
            [[file.literal(word, token) for word in words] for words, token in paced(file.clauses)]
        )
        for _, token in file.clauses:
            problem.origins.add(token.line, token + place, 1)
    encoder = Encoder(problem, budget)
    conditions = [
        (file.condition(tree, encoder), line, text + place)
        for file, place in zip(files, places)
        for tree, line, text in paced(file.formulas)
    ]
    for condition in conditions:
        encoder.require_written(*condition)
    return encoder.problem


def spelt(formula: Any) -> str:
    """Returns a formula as UVL writes it."""
    words, pending = [], [formula]
    while pending:
        tree = pending.pop()
        if isinstance(tree, str):
            words.append(f'"{tree}"' if getattr(tree, "type", "") == "FEATURE" and not tree.isidentifier() else tree)
            continue
        if tree.data == "call":
            words.append(f"{tree.children[0]}{', '.join(tree.children[1:])})")
            continue
        parts: list[Any] = []
        for child in tree.children:
            is_bare = isinstance(child, str) or child.data in ("negation", "call")
            parts += [
                "!" if tree.data == "negation" else _SIGNS.get(tree.data, " "),
                *([child] if is_bare else ["(", child, ")"]),
            ]
        pending += reversed(parts[tree.data != "negation" :])
    return "".join(words)


def unquoted(name: str) -> str:
    return name.replace('"', "")


def first_token(tree: Any) -> Any:
    while not isinstance(tree, str):
        tree = tree.children[0]
    return tree


def _added(parts: Iterable[tuple[int | Fraction, _Linear]]) -> _Linear:
    result: _Linear = {}
    for factor, part in parts:
        for key, value in part.items():
            result[key] = result.get(key, 0) + factor * value
    return result


def _atom(literal: int) -> Condition:
    return has_state(abs(literal) - 1, literal > 0, 2)


def _joined(operator: str, operands: list[_Meaning], encoder: Encoder) -> _Meaning:
    conditions, depths = zip(*operands)
    condition = counting(conditions, 0, 1) if operator == "at_most_one" else combine(operator, conditions)
    depth = max(depths) + 1
    return (
        (condition, depth)
        if depth < _DEEPEST or isinstance(condition, bool)
        else (_atom(encoder.literal(condition)), 0)
    )
