"""Clauses from Python: lists of literals, and PySAT's formulas. Not all that can be iterated over is either."""

from __future__ import annotations

import io
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set, ValuesView

from ...circuits.base.errors import InputError, LimitError, warn
from ...circuits.base.foreign import is_a, is_frame, is_series, is_truth_value, type_name, without_tensors
from ...circuits.base.hints import Any
from ...circuits.base.limits import MAX_VARIABLES, paced
from ...circuits.core.nodes import flatten
from ...circuits.core.variables import Variables
from ...circuits.logic.formulas import Formula
from ..model.constraints import Cardinality, Parity, Relation
from ..model.linear import Linear, add_linear
from ..model.origins import Origins
from ..model.problem import Problem

_General = Parity | Cardinality | Relation | Linear


def from_clauses(source: Any, count: int | None) -> Problem:
    """There are `count` variables, or else as many as the largest literal or a PySAT formula's `nv` says."""
    if is_a(source, "pysat", "CNF", "WCNF"):
        from .pysat_objects import clauses_of

        return _problem(*clauses_of(source), count)
    if is_a(source, "pysat", "Formula"):
        from .pysat_objects import from_formula

        return from_formula(source, count)
    if not isinstance(source, list | tuple):  # the clauses of those are read one by one
        source = without_tensors(source)
    if isinstance(source, _General):
        return _problem([source], 0, count)
    if (advice := _why_not(source)) is not None:
        raise InputError(f"cannot compile a {type_name(source)}; {advice}")
    if isinstance(source, Sequence | Set | Iterator | ValuesView) or is_series(source) or is_a(source, "numpy"):
        return _problem(source, 0, count)
    problem = _problem(getattr(source, "clauses", source), getattr(source, "nv", 0), count)
    warn(f"a {type_name(source)} is not a known kind of model; its clauses are read, and nothing else that it holds")
    return problem


def _why_not(source: Any) -> str | None:
    if isinstance(source, io.IOBase | bytes | bytearray | memoryview) or hasattr(type(source), "read"):
        return "give the path of the file"
    if is_frame(source):
        return "if its rows are clauses, give them as a list or an array"
    if is_a(source, "networkx"):
        return "say what to count in the graph, with tt.matchings and the like"
    if isinstance(source, Formula):
        return "add it to the KnowledgeBase that declares its variables, and compile that"
    clauses = getattr(source, "clauses", source)
    if isinstance(source, Mapping) or not isinstance(clauses, Iterable) or getattr(source, "shape", None) == ():
        return "expected a path, a list of clauses, a KnowledgeBase, a Network, or a model of PySAT, pgmpy or pyAgrum"
    return None


def _literals(clause: Any, position: int) -> array[int]:
    items = clause.literals if isinstance(clause, _General) else clause
    try:
        if type(items) not in (list, tuple):
            if isinstance(items, str | bytes | bytearray | Mapping) or is_frame(items) or is_a(items, "pysat"):
                raise TypeError
            items = list(without_tensors(items))
        own = array("i", items)
        if (1 in own or 0 in own) and any(type(item) is not int and is_truth_value(item) for item in items):
            raise TypeError
    except (TypeError, OverflowError):
        raise InputError(
            f"clause {position} is the {type_name(clause)} {clause!r:.60}, not a list of integer literals"
        ) from None
    if 0 in own:
        raise InputError(f"clause {position} contains 0, which is not a literal")
    return own


def _problem(clauses: Iterable[Any], declared: int, count: int | None) -> Problem:
    literals, constraints, linears, largest = array("i"), [], [], 0
    origins, plain = Origins(), 0  # So many plain clauses have come since the last relation.
    for clause, own in paced((clause, _literals(clause, position)) for position, clause in enumerate(clauses, 1)):
        if not isinstance(clause, _General):
            literals += own
            literals.append(0)
            plain += 1
            continue
        largest = max([largest, *map(abs, own)])
        if isinstance(clause, Relation):
            more = flatten(clause.clauses())
            origins.skip_to(origins.clauses.end + plain, 0)
            origins.add(0, f"the relation over {' '.join(map(str, own))}", more.count(0))
            literals += more
            plain = 0
        elif isinstance(clause, Linear):
            linears.append(clause._replace(literals=tuple(own)))
        else:
            constraints.append(clause._replace(literals=tuple(own)))
    largest = max(largest, max(literals, default=0), -min(literals, default=0))
    if count is None:
        count = max(largest, declared)
    if largest > count:
        raise InputError(f"variable {largest} is beyond the {count} that were declared")
    if count > MAX_VARIABLES:
        raise LimitError(f"{count} variables are over the limit of {MAX_VARIABLES}")
    problem = Problem(Variables(count), literals, constraints)
    problem.origins = origins
    add_linear(problem, linears)
    return problem
