"""Feature models in SPLOT's SXFM. Its text is often not well-formed XML, so only its two sections are sought."""

from __future__ import annotations

import html
import re
from collections import Counter

from ...circuits.base.errors import bad_input, suggestion
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import paced
from ...grammars.driver import Token, Tree
from ..model.features import FeatureModel
from .feature_formulas import Constraints, feature_problem, spelt

if TYPE_CHECKING:
    from ...circuits.base.limits import Budget
    from ..model.problem import Problem

_LINE = re.compile(r"(\s*):([rmog](?=[\s(\[])|)\s*(.*)")
_NAMED = re.compile(r"(.*)\(([^()]*)\)")
_BOUNDS = re.compile(r"\[\s*(\d{1,9})\s*,\s*(\d{1,9}|\*)\s*\]$")


def read_sxfm(text: str, source: str, budget: Budget) -> Problem:
    """A feature goes by its name, or where that repeats by `name (identifier)`. Its identifier finds it too."""
    text = re.sub(
        r"<!--.*?(?:-->|\Z)|<!\[CDATA\[|\]\]>", lambda match: "\n" * match[0].count("\n"), text, flags=re.DOTALL
    )
    rows = []
    for line, row in paced(_section("feature_tree", text, source)):
        if not (match := _LINE.fullmatch(row)):
            raise bad_input(
                f"expected a line that starts with :r, :m, :o, :g or :, not {row.strip()[:40]!r}", source, line
            )
        named = _NAMED.fullmatch(match[3])
        name, key = (named[1].strip() or named[2], named[2].strip()) if named and match[2] != "g" else (match[3], "")
        rows.append((line, len(match[1].expandtabs(4)), match[2], name, key))
    if not rows:
        raise bad_input("the feature model has no features", source)
    model, uses = FeatureModel(), Counter(name for _, _, kind, name, _ in rows if kind != "g")
    by_key: dict[str, list[str]] = {}
    above: list[tuple[int, int | list[int]]] = []  # Each feature, or group's list of features, has its column.
    solitary: dict[tuple[int, str], list[int]] = {}
    for line, column, kind, name, key in paced(rows):
        while above and above[-1][0] >= column:
            above.pop()
        owner = above[-1][1] if above else None
        if (
            (kind == "r") != (owner is None)
            or (kind == "r" and model.numbers)
            or (kind == "") != isinstance(owner, list)
        ):
            place = {"r": "once, at the top", "": "under a group"}.get(kind, "under a feature")
            raise bad_input(f"a line that starts with :{kind} must stand {place}", source, line)
        if isinstance(owner, int) and kind == "g":
            if not (bounds := _BOUNDS.search(name)) or (bounds[2] != "*" and int(bounds[1]) > int(bounds[2])):
                raise bad_input("a group needs its bounds, as in [1,1] or [1,*]", source, line)
            above.append(
                (column, model.group(owner, int(bounds[1]), None if bounds[2] == "*" else int(bounds[2]), line))
            )
            continue
        if not name:
            raise bad_input("the feature has no name", source, line)
        unique = name if uses[name] == 1 else f"{name} ({key or f'line {line}'})"
        above.append((column, feature := model.declare(unique, {}, source, line)))
        by_key.setdefault(key or name, []).append(unique)
        if isinstance(owner, int) and (owner, kind) not in solitary:
            solitary[owner, kind] = model.group(owner, 0 if kind == "o" else None, None, line)
        (solitary[owner, kind] if isinstance(owner, int) else [] if owner is None else owner).append(feature)
    model.refuse_empty_groups(source)
    constraints = Constraints(model, source)
    for line, row in paced(_section("constraints", text, source)):
        if ":" not in row:
            raise bad_input("expected a constraint such as c1: ~a or b", source, line)
        words = re.split(r"(?i)\s+or\s+", row.partition(":")[2].strip())
        clause = Tree("disjunction", [_literal(word, by_key, source, line) for word in words])
        constraints.formulas.append((clause, line, spelt(clause)))
    problem = feature_problem(model, [constraints], budget)
    problem.variables.aliases = {
        key: model.numbers[names[0]] for key, names in by_key.items() if len(names) == 1 and key not in model.numbers
    }
    return problem


def _section(tag: str, text: str, source: str) -> list[tuple[int, str]]:
    """Returns its lines that are not blank, with their numbers."""
    if not (start := re.search(rf"<{tag}\s*>", text)):
        return []
    first, end = text.count("\n", 0, start.end()) + 1, text.find(f"</{tag}", start.end())
    if end < 0:
        raise bad_input(f"<{tag}> is never closed", source, first)
    rows = (
        re.sub(r"&#?\w+;", lambda match: html.unescape(match[0]), row).rstrip()
        for row in text[start.end() : end].split("\n")
    )
    return [(line, row) for line, row in enumerate(rows, first) if row]


def _literal(word: str, by_key: dict[str, list[str]], source: str, line: int) -> Token | Tree:
    key = word.removeprefix("~").strip()
    if len(names := by_key.get(key, [])) != 1:
        cause = "several features have" if names else f"no feature has{suggestion(key, by_key)}"
        raise bad_input(f"the constraint names {key[:80]!r}, an identifier that {cause}", source, line)
    token = Token(names[0])
    token.type, token.line = "FEATURE", line
    return Tree("negation", [token]) if word[0] == "~" else token
