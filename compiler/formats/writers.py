"""A model, its graphs, its decomposition and its k-expression as text."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

from ...circuits.base.errors import InputError, LimitError
from ...circuits.base.limits import MAX_VARIABLES, paced
from ...circuits.base.numbers import format_exactly
from ...circuits.core.nodes import unflatten
from ..model.constraints import SHORT, Constraint, Parity, as_clauses, encode, encoded_size
from ..model.expression import Expression, Operation
from ..model.problem import Problem
from ..structure.decomposition import Decomposition
from ..structure.graphs import Graph


def _line(*words: object) -> str:
    return " ".join(map(str, words)) + "\n"


def dimacs(problem: Problem) -> Iterator[str]:
    """Yields the lines of a DIMACS file. It has `x` or `k` lines only if the model's own file had that kind."""
    if not problem.has_clauses:
        raise InputError("a network has no CNF; export its circuit instead")
    lines = [_line(*clause, 0) for clause in unflatten(problem.literals)]
    helpers = _Helpers(problem.count)
    for constraint in paced(problem.constraints):
        if ("x" if isinstance(constraint, Parity) else "k") in problem.extensions:
            lines += _extended_lines(constraint)
        else:
            lines += (_line(*clause, 0) for clause in paced(_plain_clauses(constraint, helpers)))
    variables = problem.variables
    if names := variables.boolean_names():
        # Readers tell names from other comments by their covering the variables, so a number stands in for none.
        yield from (_line("c", v + 1, *(names.get(v, "").split() or [str(v + 1)])) for v in range(helpers.last))
    yield _line("c t", "p" * (problem.shown is not None) + "w" * bool(problem.weights) + "mc")
    yield _line("p cnf", helpers.last, len(lines))
    if problem.shown is not None:
        yield _line("c p show", *(variable + 1 for variable in range(problem.count) if problem.shows(variable)), 0)
    if problem.multiplier != 1:
        yield _line("c MUST MULTIPLY BY", format_exactly(problem.multiplier), 0)
    if problem.weights:
        yield from (f"{line}\n" for line in problem.weights.dimacs_lines(variables.booleans))
    yield from lines


def _extended_lines(constraint: Constraint) -> Iterator[str]:
    literals = constraint.literals
    if isinstance(constraint, Parity):
        if literals or constraint.odd:
            yield _line("x", *(literals if constraint.odd else (-literals[0], *literals[1:])), 0)
        return
    if constraint.low > 0:
        yield _line("k", constraint.low, *literals, 0)
    if constraint.high < len(literals):
        yield _line("k", len(literals) - constraint.high, *(-literal for literal in literals), 0)


class _Helpers:
    """Numbers new variables after those of a problem."""

    def __init__(self, last: int) -> None:
        self.last = last
        self._numbers = iter(paced(range(last + 1, MAX_VARIABLES + 1)))

    def new(self) -> int:
        self.last = next(self._numbers)
        return self.last


def _plain_clauses(constraint: Constraint, helpers: _Helpers) -> list[list[int]]:
    """Returns clauses with the same count. None is a tautology or repeats a literal, which some counters refuse."""
    constraint = constraint.assigned({})
    clauses = as_clauses(constraint, SHORT)
    if clauses is None:
        if helpers.last + encoded_size(constraint) >= MAX_VARIABLES:
            raise LimitError(f"as plain clauses, the constraints would need more than {MAX_VARIABLES} variables")
        clauses = encode(constraint, helpers.new)
    distinct = (dict.fromkeys(clause) for clause in paced(clauses))
    return [list(clause) for clause in distinct if not any(-literal in clause for literal in clause)]


def pace_graph(graph: Graph) -> Iterator[str]:
    yield _line("p tw", graph.vertices, len(graph.edges))
    yield from (_line(a + 1, b + 1) for a, b in graph.edges)


def pace_decomposition(tree: Decomposition) -> Iterator[str]:
    yield _line("s td", len(tree.bags), max(map(len, tree.bags)), tree.vertices)
    yield from (_line("b", number, *(vertex + 1 for vertex in bag)) for number, bag in enumerate(tree.bags, 1))
    yield from (_line(a + 1, b + 1) for a, b in tree.edges)


def expression_text(expression: Expression) -> Iterator[str]:
    """The search gives each vertex its own colour. Here colours are used again, and 1 is for finished vertices."""
    steps = expression.steps
    last = {
        colour: at for at, (operation, _, *pair) in enumerate(steps) if operation > Operation.UNION for colour in pair
    }
    present: list[set[int]] = []
    for at, (operation, first, i, _) in enumerate(steps):
        below = (
            {i}
            if operation < Operation.UNION
            else present[first] | (present[i] if operation == Operation.UNION else set())
        )
        present.append({colour for colour in below if last.get(colour, -1) > at})
    used = {
        own
        for operation, first, i, _ in steps
        if operation >= Operation.UNION
        for own in (first, i)[: 1 + (operation == 2)]
    }
    roots = [at for at in range(len(steps)) if at not in used]
    pending: list[str | tuple[int, dict[int, int]]] = [")\n"]
    for position, root in enumerate(roots):
        pending += [",\n"] * (position > 0) + [(root, {})]
    yield "union(\n"
    while pending:
        item = pending.pop()
        if isinstance(item, str):
            yield item
            continue
        (operation, first, i, j), names = steps[item[0]], item[1]
        if operation < Operation.UNION:
            yield f"{Operation.NAMES[operation]}({first + 1}, {names.get(i, 1)})"
        elif operation == Operation.UNION:
            yield "union("
            left, right = ((side, {c: n for c, n in names.items() if c in present[side]}) for side in (first, i))
            pending += [")", right, ",\n", left]
        else:
            for colour in (colour for colour in (i, j) if colour not in names):
                names[colour] = next(number for number in count(2) if number not in names.values())
                if operation != Operation.RECOLOUR:
                    yield f"recolour({names[colour]}, 1, "
                    pending.append(")")
            yield f"{Operation.NAMES[operation]}({names[i]}, {names[j]}, "
            pending += [")", (first, names)]
