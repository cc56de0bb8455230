"""Writes a Bayesian network as BIF, with a labelled row for each combination of a node's parents."""

from __future__ import annotations

import re
from itertools import pairwise, product

from ...circuits.base.errors import warn
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.core.factors import factor_offsets

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

    from ..model.problem import Problem

_DELIMITERS = re.compile(r'[\s,;(){}\[\]|"]|//|/\*')  # The other tools do not agree on quotes.
_PORTABLE = re.compile(r"[A-Za-z_]\w*|\d+", re.ASCII)
_KEYWORDS = ("network", "variable", "probability", "property", "type", "discrete", "default", "table")


def bif_lines(network: Problem) -> Iterator[str]:
    """It must have one ordinary table for each node."""
    assert network.weights is not None
    variables, entries, changed = network.variables, network.weights.doubles, dict[str, str]()
    names = _spelled([name for name, _ in variables.listing], changed)
    states = [_spelled(listed, changed) for _, listed in variables.listing]
    if changed:
        old, new = next(iter(changed.items()))
        warn(f"BIF cannot hold {len(changed)} of the names, so {old!r} is written as {new}, and so on")
    if odd := next((word for words in (names, *states) for word in words if not _PORTABLE.fullmatch(word)), None):
        warn(f"pyAgrum may not read names such as {odd!r}, which are not letters, digits and underscores")
    yield "network unknown {\n}\n"
    for name, listed in zip(names, states):
        yield f"variable {name} {{\n  type discrete [ {len(listed)} ] {{ {', '.join(listed)} }};\n}}\n"
    for factor, (start, end) in zip(network.factors, pairwise(factor_offsets(network.factors, variables))):
        *parents, child = factor.scope
        size, heading = variables.size(child), " | " * bool(parents) + ", ".join(names[parent] for parent in parents)
        yield f"probability ( {names[child]}{heading} ) {{\n"
        for first, labels in zip(range(start, end, size), product(*(states[parent] for parent in parents))):
            label = f"({', '.join(labels)})" if parents else "table"
            yield f"  {label} {', '.join(map(repr, entries[first : first + size]))};\n"
        yield "}\n"


def _spelled(names: Sequence[str], changed: dict[str, str]) -> list[str]:
    """Returns distinct names that BIF can hold, and notes those that differ."""
    spelled, taken = [], {*names}
    for name in names:
        word = _DELIMITERS.sub("_", name) + "_" * (name in ("", *_KEYWORDS))
        while word != name and word in taken:
            word += "_"
        taken.add(word)
        spelled.append(word)
        changed |= {name: word} if word != name else {}
    return spelled
