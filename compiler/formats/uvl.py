"""Feature models in the Universal Variability Language, at its Boolean level with group cardinalities."""

from __future__ import annotations

import re
from itertools import pairwise

from ...circuits.base.errors import InputError, LimitError, bad_input, located, suggestion
from ...circuits.base.hints import TYPE_CHECKING, Any
from ...circuits.base.limits import MAX_NESTING, MAX_VARIABLES, paced
from ...circuits.core.nodes import flatten
from ...circuits.logic.conditions import Condition, combine, has_state, negation
from ...grammars import ParseError, parse
from ..model.encoding import Encoder
from ..model.features import Group, tree_problem
from .parsing import syntax_error

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ...circuits.base.limits import Budget
    from ..model.problem import Problem

_TAB_WIDTHS = (4, 8, 2)
_DEEPEST = 64  # levels of operators in a condition that the encoder is given
_BOUNDS = {"mandatory": (None, None), "optional": (0, None), "or": (1, None), "alternative": (1, 1)}
_SIGNS = {"equivalence": " <=> ", "implication": " => ", "disjunction": " | ", "conjunction": " & "}
_LEVEL = re.compile(r"(?:Boolean|Arithmetic|Type)(?:\.[\w*-]+)?")
_LITERAL = re.compile(r'(?:"[^"]*"|[^\s|"])+')
_FREE_TEXT = re.compile(r""""[^"\n]*"|(?<!\w)'[^'\n]*'|//[^\n]*|/\*.*?\*/""", re.DOTALL)
_ARITHMETIC = re.compile(r"==|!=|<(?!=>)|(?<![=-])>|\b(?:sum|avg|len|floor|ceil)\s*\(")
_UNSUPPORTED = "which is not supported; only Boolean features, group cardinalities and Boolean constraints are"

Line = tuple[str, Any]  # its indentation, and a group's token or a feature's tree
_Meaning = tuple[Condition, int]  # of a formula, with its levels of operators


def read_uvl(text: str, source: str, budget: Budget) -> Problem:
    return _Reader(source, budget).read(text)


class _Reader:
    def __init__(self, source: str, budget: Budget) -> None:
        self.source, self.budget = source, budget
        self.numbers: dict[str, int] = {}  # of the features, from 1
        self.literals: dict[str, int] = {}  # as they are written
        self.lines: list[int] = []  # Each feature is declared on this line.
        self.formulas: list[tuple[Any, int, str]] = []  # Each has its tree, its line and its text.

    def error(self, message: str, token: Any) -> InputError:
        return bad_input(message, self.source, token.line)

    def read(self, text: str) -> Problem:
        sections: dict[str, list[Any]] = {"": [], "features": [], "constraints": []}
        for part in self.parse(text).children:
            sections["" if isinstance(part, str) else part.data] += [part] if isinstance(part, str) else part.children
        self.check_headings([token for token in sections[""] if token.type == "HEADING"])
        items = sections["features"]
        lines = [(before[1:], own) for before, own in pairwise(items) if getattr(own, "type", "") != "BREAK"]
        if not lines:
            raise bad_input("the feature model has no features", self.source, text.rstrip().count("\n") + 1)
        for _, own in paced(lines):
            if not isinstance(own, str):
                self.declare(own, lines)
        problem = tree_problem(list(self.numbers), self.lines, self.groups(lines))
        clauses = []
        for item, line, written in paced(_with_texts(sections["constraints"], text)):
            if isinstance(item, str):
                clauses.append([self.literals.get(word) or self.literal(word, item) for word in _LITERAL.findall(item)])
                problem.origins.add(line, written, 1)
            else:
                self.formulas.append((item, line, written))
        problem.literals += flatten(clauses)
        encoder = Encoder(problem, self.budget)
        for formula, line, written in self.formulas:
            encoder.require_written(self.condition(formula, encoder), line, written)
        return encoder.problem

    def parse(self, text: str) -> Any:
        self.check_nesting(text)
        try:
            return parse("uvl", "start", text + "\n", self.budget.check)
        except ParseError as error:
            if _ARITHMETIC.search(_FREE_TEXT.sub("", (text + "\n").split("\n")[error.line - 1])):
                raise bad_input(f"the constraint is arithmetic, {_UNSUPPORTED}", self.source, error.line) from None
            raise syntax_error(error, self.source) from None

    def check_nesting(self, text: str) -> None:
        """Before parsing, so that the refusal is quick."""
        if len(re.findall(r"[({[]|!\s*!", text)) < MAX_NESTING // 2:
            return
        bare, depth = _FREE_TEXT.sub(lambda found: "x" + "\n" * found[0].count("\n"), text), 0
        for found in re.finditer(r"[(){}[\]]|(?:!\s*){2,}", bare):
            depth += (found[0] in "({[") - (found[0] in ")}]")
            if depth + found[0].count("!") > MAX_NESTING:
                line = bare.count("\n", 0, found.start()) + 1
                raise bad_input(f"the text is nested more than {MAX_NESTING} deep", self.source, line)

    def check_headings(self, tokens: list[Any]) -> None:
        section = ""
        for token in tokens:
            word = token.split()[0]
            if word in ("namespace", "include", "imports"):
                section = word
            elif section == "imports":
                raise self.error(f"the model imports {word}, and imports are not supported; merge the files", token)
            elif section != "include" or not _LEVEL.fullmatch(token.strip()):
                raise self.error(f"expected 'features' or a language level, not {word[:40]!r}", token)

    def declare(self, feature: Any, lines: list[Line]) -> None:
        token = _name_token(feature)
        name = _unquoted(token)
        for part in feature.children:
            if not isinstance(part, str):
                self.formulas += ((tree, _first_token(tree).line, _spelt(tree)) for tree in _constraints_in(part))
            elif part.type == "TYPE" and part != "Boolean":  # type: ignore[attr-defined]
                raise self.error(f"{name} is a typed feature ({part}), {_UNSUPPORTED}", part)
            elif part is not token and part != "Boolean" and not re.search(r"\[\s*1\s*(?:\.\.\s*1\s*)?\]", part):
                raise self.error(f"{name} has a feature cardinality, {_UNSUPPORTED}", part)
        if name in self.numbers:
            tokens = (_name_token(own) for _, own in lines if not isinstance(own, str))
            first = next(own for own in tokens if _unquoted(own) == name)
            raise self.error(f"the feature {name} is declared already, on line {first.line}", token)
        if len(self.numbers) == MAX_VARIABLES:
            raise LimitError(located(f"there are more than {MAX_VARIABLES} features", self.source, token.line))
        self.numbers[name] = len(self.numbers) + 1
        self.lines.append(token.line)

    def groups(self, lines: list[Line]) -> list[Group]:
        """Where tabs and spaces are mixed, every width of a tab that gives a tree must give the same one."""
        indents = {indent for indent, _ in lines}
        if len(set("".join(indents))) < 2:
            return self.nest(lines, 1)
        trees, errors = [], []
        for width in _TAB_WIDTHS:
            try:
                trees.append(self.nest(lines, width))
            except InputError as error:
                errors.append(error)
        if not trees:
            raise InputError(f"{errors[0]}; the file mixes tabs and spaces")
        if any(tree != trees[0] for tree in trees):
            mixed = next(own for indent, own in lines if set(indent) != set(lines[0][0][:1]))
            message = "tabs and spaces are mixed, and the tree depends on the width of a tab; indent with one of them"
            raise self.error(message, mixed if isinstance(mixed, str) else _name_token(mixed))
        return trees[0]

    def nest(self, lines: list[Line], tab: int) -> list[Group]:
        groups: list[tuple[Group, Any]] = []
        above: list[tuple[int, int | Group]] = []  # each with its column
        number = 0
        for indent, own in paced(lines):
            token, column = own if isinstance(own, str) else _name_token(own), len(indent.expandtabs(tab))
            left = None
            while above and above[-1][0] >= column:
                left = above.pop()
            owner = above[-1][1] if above else None
            if left and isinstance(left[1], Group) != (token is own):
                raise self.error(f"the indentation of {token[:40]} fits no level above it", token)
            if token is own:
                if not isinstance(owner, int):
                    raise self.error(f"the group {token} must be indented under a feature", token)
                groups.append((Group(owner, [], *self.bounds(token), token.line), token))
                above.append((column, groups[-1][0]))
                continue
            number += 1
            if isinstance(owner, Group):
                owner.features.append(number)
            elif owner or number > 1:
                cause = "needs a group above it, such as optional" if owner else "is a second root"
                raise self.error(f"the feature {_unquoted(token)} {cause}", token)
            above.append((column, number))
        for group, token in groups:
            if not group.features and group.least:
                raise self.error(f"the group {token} has no features", token)
        return [group for group, _ in groups]

    def bounds(self, token: Any) -> tuple[int | None, int | None]:
        if token in _BOUNDS:
            return _BOUNDS[token]
        least, *rest = (None if own == "*" else int(own[:18]) for own in re.findall(r"\d+|\*", token))
        most = rest[0] if rest else least
        if most is not None and (least or 0) > most:
            raise self.error(f"the cardinality {token} has its larger bound first", token)
        return least, most

    def literal(self, word: str, token: Any) -> int:
        name = _unquoted(word.removeprefix("!"))
        if name not in self.numbers:
            hint = suggestion(name, self.numbers) if len(self.numbers) < 5000 else ""
            raise self.error(f"the constraint names {name[:80]}, which is not a feature{hint}", token)
        self.literals[word] = -self.numbers[name] if word[0] == "!" else self.numbers[name]
        return self.literals[word]

    def condition(self, formula: Any, encoder: Encoder) -> Condition:
        """Returns what the formula means. Its deep parts become helper variables, since the encoder recurses."""
        trees = [formula]
        for tree in trees:
            trees += () if isinstance(tree, str) else tree.children
        meanings: dict[int, _Meaning] = {}  # by the identity of the tree
        for tree in reversed(trees):
            if isinstance(tree, str):
                literal = self.literals.get(tree) or self.literal(str(tree), tree)
                meanings[id(tree)] = _atom(literal), 0
                continue
            first, *others = operands = [meanings.pop(id(child)) for child in tree.children]
            if tree.data == "negation":
                first = negation(first[0]), first[1]
            elif tree.data == "implication":  # as in the language's own parser, a => b => c is (a => b) => c
                if len(others) > MAX_NESTING:
                    raise self.error(f"the formula is nested more than {MAX_NESTING} deep", _first_token(tree))
                for other in others:
                    first = _joined("or", [(negation(first[0]), first[1]), other], encoder)
            elif tree.data == "equivalence":
                first = _joined("xor" if len(operands) % 2 else "xnor", operands, encoder)
            else:
                first = _joined("and" if tree.data == "conjunction" else "or", operands, encoder)
            meanings[id(tree)] = first
        return meanings[id(formula)][0]


def _with_texts(items: list[Any], text: str) -> Iterator[tuple[Any, int, str]]:
    """Yields each constraint of the section with its first line, and with its text on one line and without comments."""
    rows: list[str] = []
    for position, item in enumerate(items):
        if isinstance(item, str):
            if item.type != "BREAK":  # type: ignore[attr-defined]
                yield item, item.line, str(item)  # type: ignore[attr-defined]
            continue
        rows = rows or _FREE_TEXT.sub(_unless_comment, text).split("\n")
        start = items[position - 1].line  # A break has the line that it ends.
        end = items[position + 1].line if position + 1 < len(items) else len(rows)
        parts = [row.strip() for row in rows[start:end]]
        yield item, start + 1 + next(i for i, part in enumerate(parts) if part), " ".join(filter(None, parts))


def _unless_comment(match: re.Match[str]) -> str:
    return "\n" * match[0].count("\n") if match[0][0] == "/" else match[0]


def _spelt(formula: Any) -> str:
    """Returns the text of a formula that stands among a feature's attributes."""
    words, pending = [], [formula]
    while pending:
        tree = pending.pop()
        if isinstance(tree, str):
            words.append(tree)
            continue
        parts: list[Any] = []
        for child in tree.children:
            is_bare = isinstance(child, str) or child.data == "negation"
            parts += [_SIGNS.get(tree.data, "!"), *([child] if is_bare else ["(", child, ")"])]
        pending += reversed(parts[tree.data != "negation" :])
    return "".join(words)


def _atom(literal: int) -> Condition:
    return has_state(abs(literal) - 1, literal > 0, 2)


def _joined(operator: str, operands: list[_Meaning], encoder: Encoder) -> _Meaning:
    conditions, depths = zip(*operands)
    condition, depth = combine(operator, conditions), max(depths) + 1
    return (condition, depth) if depth < _DEEPEST else (_atom(encoder.literal(condition)), 0)


def _name_token(feature: Any) -> Any:
    first = feature.children[0]
    return first if first.type == "NAME" else feature.children[1]


def _unquoted(name: str) -> str:
    return name.replace('"', "")


def _constraints_in(attributes: Any) -> Iterator[Any]:
    for part in attributes.children:
        if not isinstance(part, str):
            yield from part.children if part.data == "constraint" else _constraints_in(part)


def _first_token(tree: Any) -> Any:
    while not isinstance(tree, str):
        tree = tree.children[0]
    return tree
