"""Feature models in the Universal Variability Language, with group cardinalities, attributes, sums and imports."""

from __future__ import annotations

import re
from itertools import pairwise

from ...circuits.base.errors import InputError, bad_input, located, warn
from ...circuits.base.hints import TYPE_CHECKING, Any, NamedTuple
from ...circuits.base.limits import MAX_NESTING, paced
from ...circuits.base.numbers import parse_number
from ...circuits.queries.costs import plainly
from ...grammars import ParseError, parse
from ..model.features import FeatureModel
from .feature_formulas import Constraints, feature_problem, first_token, spelt, unquoted
from .inclusion import Inclusions
from .parsing import syntax_error

if TYPE_CHECKING:
    from collections.abc import Iterator

    from ...circuits.base.limits import Budget
    from ..model.problem import Problem

_TAB_WIDTHS = (4, 8, 2)
_BOUNDS = {"mandatory": (None, None), "optional": (0, None), "or": (1, None), "alternative": (1, 1)}
_LEVEL = re.compile(r"(?:Boolean|Arithmetic|Type)(?:\.[\w*-]+)?")
_LITERAL = re.compile(r'(?:"[^"]*"|[^\s|"])+')
_IMPORT = re.compile(r'((?:"[^"]*"|[^\s"])+)(?:\s+as\s+((?:"[^"]*"|[^\s"])+))?')
_FREE_TEXT = re.compile(r""""[^"\n]*"|(?<!\w)'[^'\n]*'|//[^\n]*|/\*.*?\*/""", re.DOTALL)
_TEXT_COMPARISON = re.compile(r"[=!]=\s*'|'\s*[=!]=")
_UNSUPPORTED = "which is not supported, since its number of products has no agreed meaning"

Line = tuple[str, Any]  # its indentation, and a group's token or a feature's tree


class _Group(NamedTuple):
    """Its parent and its features go by their positions among the file's features."""

    parent: int
    features: list[int]
    token: Any


def read_uvl(text: str, source: str, budget: Budget, encoding: str | None = None) -> Problem:
    model, files = FeatureModel(), list[Constraints]()
    _Reader(model, files, Inclusions(source, encoding, budget), [source], "", budget).read(text, None)
    return feature_problem(model, files, budget)


class _Reader:
    """It reads the last of some files, each of which imports the next. The file's names get the prefix."""

    def __init__(
        self,
        model: FeatureModel,
        files: list[Constraints],
        inclusions: Inclusions,
        sources: list[str],
        prefix: str,
        budget: Budget,
    ) -> None:
        self.model, self.files, self.inclusions, self.sources, self.budget = model, files, inclusions, sources, budget
        self.source, self.constraints = sources[-1], Constraints(model, sources[-1], prefix)
        self.imports: dict[str, Any] = {}  # By its alias, each has the name of its file and its token.
        files.append(self.constraints)

    def error(self, message: str, token: Any) -> InputError:
        return bad_input(message, self.source, token.line)

    def read(self, text: str, root: str | None) -> None:
        """An imported file's root has been declared already, under this name."""
        sections: dict[str, list[Any]] = {"": [], "features": [], "constraints": []}
        for part in self.parse(text).children:
            sections["" if isinstance(part, str) else part.data] += [part] if isinstance(part, str) else part.children
        self.read_headings([token for token in sections[""] if token.type == "HEADING"])
        lines = [
            (before[1:], item)
            for before, item in pairwise(sections["features"])
            if getattr(item, "type", "") != "BREAK"
        ]
        if not lines:
            raise bad_input("the feature model has no features", self.source, text.rstrip().count("\n") + 1)
        groups, features = self.groups(lines), [item for _, item in lines if not isinstance(item, str)]
        first = len(self.model.numbers) - (root is not None)
        numbers = [
            self.declare(feature, None if position else root) for position, feature in enumerate(paced(features))
        ]
        self.constraints.features = range(first, len(self.model.numbers))
        for parent, members, token in groups:
            optional = {member for member in members if token == "mandatory" and _may_be_absent(features[member])}
            self.model.group(numbers[parent], *self.bounds(token), token.line).extend(
                numbers[x] for x in members if x not in optional
            )
            if optional:
                warn(
                    located(
                        "a mandatory feature with the cardinality [0..1] is taken as optional", self.source, token.line
                    )
                )
                self.model.group(numbers[parent], 0, None, token.line).extend(numbers[x] for x in sorted(optional))
        for alias in [*self.imports]:  # The tree does not use it, but a fault in it is still an error.
            self.open(alias)
        for item, line, written in paced(_with_texts(sections["constraints"], text)):
            if isinstance(item, str):
                self.constraints.clauses.append((_LITERAL.findall(item), item))
            else:
                self.constraints.formulas.append((item, line, written))

    def parse(self, text: str) -> Any:
        self.check_nesting(text)
        try:
            return parse("uvl", "start", text + "\n", self.budget.check)
        except ParseError as error:
            if _TEXT_COMPARISON.search((text + "\n").split("\n")[error.line - 1]):
                raise bad_input(f"the constraint compares texts, {_UNSUPPORTED}", self.source, error.line) from None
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

    def read_headings(self, tokens: list[Any]) -> None:
        section = ""
        for token in tokens:
            word = token.split()[0]
            if word in ("namespace", "include", "imports"):
                section = word
            elif section == "imports" and (match := _IMPORT.fullmatch(token.strip())):
                if (alias := unquoted(match[2] or match[1])) in self.imports:
                    raise self.error(f"two imports are called {alias}", token)
                folders = (unquoted(part) for part in re.findall(r'(?:"[^"]*"|[^."])+', match[1]))
                self.imports[alias] = "/".join(folders) + ".uvl", token
            elif section != "include" or not _LEVEL.fullmatch(token.strip()):
                raise self.error(f"expected 'features', an import or a language level, not {word[:40]!r}", token)

    def open(self, alias: str) -> tuple[str, str]:
        name, token = self.imports.pop(alias)
        try:
            return self.inclusions.open(name, self.sources)
        except InputError as error:
            raise self.error(f"the import {alias}: {error}", token) from None

    def declare(self, feature: Any, root: str | None) -> int:
        token, attributes = _name_token(feature), {}
        written = unquoted(token)
        for part in feature.children:
            if not isinstance(part, str):
                attributes = self.value(part)
            elif part.type == "TYPE" and part != "Boolean":  # type: ignore[attr-defined]
                raise self.error(f"{written} is a typed feature ({part}), {_UNSUPPORTED}", part)
            elif part is not token and part != "Boolean" and not re.search(r"\[\s*(?:[01]\s*\.\.\s*)?1\s*\]", part):
                raise self.error(
                    f"{written} has a feature cardinality other than [0..1] or [1..1], {_UNSUPPORTED}", part
                )
        name = self.constraints.prefix + written
        if root is None:
            number = self.model.declare(name, attributes, self.source, token.line)
        elif name == root:
            number = self.model.numbers[root]
            self.model.describe(
                number, {key: x for key, x in attributes.items() if number not in self.model.attributes.get(key, ())}
            )
        else:
            raise self.error(
                f"{self.sources[-2]} has {root} in its tree, but only the root can stand there, as {name}", token
            )
        if alias := max((alias for alias in self.imports if written.startswith(f"{alias}.")), key=len, default=""):
            path, text = self.open(alias)
            prefix = f"{self.constraints.prefix}{alias}."
            _Reader(self.model, self.files, self.inclusions, [*self.sources, path], prefix, self.budget).read(
                text, name
            )
        return number

    def value(self, tree: Any) -> Any:
        """Returns an attribute's value, and takes any constraints that stand within it."""
        if isinstance(tree, str):
            if tree[0] in "'\"":
                return tree[1:-1]
            try:
                return int(tree) if tree.isdecimal() and len(tree) < 19 else plainly(parse_number(tree))
            except ValueError:
                return {"true": True, "false": False}.get(tree, str(tree))
        if tree.data == "vector":
            return [*map(self.value, tree.children)]
        formulas = (formula for part in tree.children if part.data == "constraint" for formula in part.children)
        self.constraints.formulas += ((formula, first_token(formula).line, spelt(formula)) for formula in formulas)
        parts = (part.children for part in tree.children if part.data == "attribute")
        return {unquoted(name): self.value(value[0]) if value else True for name, *value in parts}

    def groups(self, lines: list[Line]) -> list[_Group]:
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

    def nest(self, lines: list[Line], tab: int) -> list[_Group]:
        groups: list[_Group] = []
        above: list[tuple[int, int | _Group]] = []  # each with its column
        number = 0
        for indent, item in paced(lines):
            token, column = item if isinstance(item, str) else _name_token(item), len(indent.expandtabs(tab))
            left = None
            while above and above[-1][0] >= column:
                left = above.pop()
            owner = above[-1][1] if above else None
            if left and isinstance(left[1], _Group) != (token is item):
                raise self.error(f"the indentation of {token[:40]} fits no level above it", token)
            if token is item:
                if not isinstance(owner, int):
                    raise self.error(f"the group {token} must be indented under a feature", token)
                groups.append(_Group(owner, [], token))
                above.append((column, groups[-1]))
                continue
            if isinstance(owner, _Group):
                owner.features.append(number)
            elif number:
                cause = "is a second root" if owner is None else "needs a group above it, such as optional"
                raise self.error(f"the feature {unquoted(token)} {cause}", token)
            above.append((column, number))
            number += 1
        for _, features, token in groups:
            if self.bounds(token)[0] and not features:
                raise self.error(f"the group {token} has no features", token)
        return groups

    def bounds(self, token: Any) -> tuple[int | None, int | None]:
        if token in _BOUNDS:
            return _BOUNDS[token]
        least, *rest = (None if own == "*" else int(own[:18]) for own in re.findall(r"\d+|\*", token))
        most = rest[0] if rest else least
        if most is not None and (least or 0) > most:
            raise self.error(f"the cardinality {token} has its larger bound first", token)
        return least, most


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


def _may_be_absent(feature: Any) -> bool:
    return any(getattr(part, "type", "") == "CARDINALITY" and "0" in part for part in feature.children)


def _name_token(feature: Any) -> Any:
    first = feature.children[0]
    return first if first.type == "NAME" else feature.children[1]
