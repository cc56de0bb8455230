"""The functions that take a model or a file."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from functools import partial

from ._circuit import Circuit
from ._reading import Reading
from ._sources import Choices, open_session, read, read_for_use, refuse_unused
from .circuits.base import files
from .circuits.base.errors import InputError
from .circuits.base.hints import TYPE_CHECKING, Any
from .circuits.base.limits import Budget
from .circuits.core.circuit import FlatCircuit
from .circuits.logic import language
from .circuits.logic.conditions import combine

if TYPE_CHECKING:
    from .circuits.base.estimates import Estimate
    from .circuits.base.files import Path
    from .circuits.logic.language import Given
    from .compiler.session import Session


def compile(
    source: Any,
    *,
    method: str = "auto",
    monotone: bool = False,
    decomposition: Path | None = None,
    variables: int | None = None,
    encoding: str | None = None,
    table_order: str | None = None,
    mission_time: float | None = None,
    include: Iterable[Path] | Path = (),
    project: Iterable[str | int] | None = None,
    keep: Iterable[str | int] | None = None,
    complete: bool = False,
    lazy: bool = False,
    reproducible: bool = False,
    timeout: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Callable[[str, Estimate], object] | bool | None = None,
) -> Circuit:
    """Compiles a model: a file, clauses, a `KnowledgeBase`, a `Network`, or an object of PySAT, pgmpy or pyAgrum.

    `monotone` asks for a circuit without subtraction. `decomposition` is a PACE .td file or a k-expression to follow.
    `variables` is their number, where the source does not state it. With `project`, models that agree on those
    variables count as one. With `keep`, any other variable may be simplified away, which changes no count; a network
    loses the nodes that are barren for those. `timeout` (seconds), `memory` (bytes, or text such as "4G") and `threads`
    hold for this call, and again for each query of the circuit. With a Dask `client`, long searches and costly queries
    run on its cluster.

    Variables that the others define may be compiled only once a query needs them. `complete` compiles them all now, and
    prunes no network for a query. With `lazy`, nothing is compiled until a query comes, and then only what it needs.

    `reproducible` schedules by counted work on one thread, so that the same input and version give the same circuit,
    here and for each query. It does not go with a `client`.

    `progress` is True for a bar, in a terminal or a notebook. Or it is a function, which is called with the stage and
    the `Estimate` so far. It holds for each query too.

    `encoding` is that of the text files. `table_order` is that of a UAI or .xdsl file's tables: "standard", "pgmpy" or
    "pyagrum". Both hold for any file of weights that a query names, too. `mission_time` is a fault tree's, in hours,
    and `include` has further files of its model. Its circuit has the analyses of docs/fault-trees.md too.
    """
    budgets = _budgets(timeout, memory, threads, client, reproducible, progress)
    budget = budgets()
    reading = Reading(variables, encoding, table_order, mission_time, _paths(include))
    session = _open(source, Choices(method, monotone, decomposition, keep, project, complete), reading, budget)
    return _class_for(session)._compiled(session, budgets, reading, lazy, budget)


def explain(
    source: Any,
    *,
    query: Given = None,
    given: Given = None,
    method: str = "auto",
    monotone: bool = False,
    decomposition: Path | None = None,
    variables: int | None = None,
    encoding: str | None = None,
    table_order: str | None = None,
    mission_time: float | None = None,
    include: Iterable[Path] | Path = (),
    project: Iterable[str | int] | None = None,
    keep: Iterable[str | int] | None = None,
    complete: bool = False,
    timeout: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
) -> dict[str, Any]:
    """Returns what `compile` would do with the same arguments: classes, widths, each method's cost, and the choice.

    The result is a dict that prints as a report. With a `query`, or a condition to count under, it is about the
    circuit for that question alone, and says what is left out.
    """
    from .compiler.reports.explain import explain_question

    budget = Budget(timeout, memory, threads)
    reading = Reading(variables, encoding, table_order, mission_time, _paths(include))
    session = _open(source, Choices(method, monotone, decomposition, keep, project, complete), reading, budget)
    variables_known = session.model.variables
    event, condition = (None, True) if query is None else language.query(query, variables_known)
    return explain_question(
        session, event, combine("and", [condition, language.condition(given, variables_known)]), budget
    )


def load(
    path: Path,
    *,
    variables: int | None = None,
    encoding: str | None = None,
    table_order: str | None = None,
    reproducible: bool = False,
    timeout: float | None = None,
    memory: int | str | None = None,
    threads: int | None = None,
    client: Any = None,
    progress: Callable[[str, Estimate], object] | bool | None = None,
) -> Circuit:
    """Opens a circuit: a .ttc file, our JSON, or an .nnf file of c2d, dsharp or d4. The rest is as for `compile`."""
    budgets = _budgets(timeout, memory, threads, client, reproducible, progress)
    reading = Reading(variables, encoding, table_order)
    budget = budgets()
    circuit = read(path, reading, budget)
    if not isinstance(circuit, FlatCircuit):
        raise InputError(f"{files.source_name(path)}: the file is a model, not a saved circuit; use compile")
    refuse_unused(reading, circuit, more_tables=True)
    session = open_session(circuit, Choices(), reading, budget)
    return _class_for(session)(session, budgets, reading)


def graph(source: Any, kind: str = "primal", *, encoding: str | None = None) -> Any:
    """Returns a model's primal or incidence graph for networkx. Its vertices are variables' names and ("clause", i)."""
    import networkx

    from ._exchange import problem_of
    from .compiler.reports import as_written

    budget = Budget()
    problem = problem_of(_open(source, Choices(), Reading(encoding=encoding), budget), "a graph", budget)
    structure, result = as_written.graph(problem, kind), networkx.Graph()
    names = [*problem.names(), *(("clause", i + 1) for i in structure.long)]
    result.add_nodes_from(names)
    result.add_edges_from((names[a], names[b]) for a, b in structure.edges)
    return result


def _open(source: Any, choices: Choices, reading: Reading, budget: Budget) -> Session:
    return open_session(read_for_use(source, reading, budget), choices, reading, budget)


def _class_for(session: Session) -> type[Circuit]:
    """A kind of model that has questions of its own has a subclass."""
    if session.model.tree:
        from ._safety_circuit import SafetyCircuit

        return SafetyCircuit
    if session.model.variables.in_tables:
        from ._networks.circuit import NetworkCircuit

        return NetworkCircuit
    if session.model.variables.features:
        from ._feature_circuit import FeatureCircuit

        return FeatureCircuit
    return Circuit


def _paths(paths: Iterable[Path] | Path) -> tuple[Path, ...]:
    return (paths,) if isinstance(paths, str | os.PathLike) else tuple(paths)


def _budgets(
    timeout: float | None,
    memory: int | str | None,
    threads: int | None,
    client: Any,
    reproducible: bool,
    progress: Any = None,
) -> Callable[[], Budget]:
    if progress is not None and progress is not False:
        from ._progress import reporting_budget

        if not (progress is True or callable(progress)):
            raise InputError(f"progress must be True or a function, not {progress!r}")
        return partial(reporting_budget, progress, _budgets(timeout, memory, threads, client, reproducible))
    if client is None:
        return partial(Budget, timeout, memory, threads, reproducible=reproducible)
    if reproducible:
        raise InputError("reproducible does not apply with a Dask client, whose workers finish in any order")
    from .circuits.evaluation.cluster import Cluster

    return partial(Budget, timeout, memory, threads, cluster=Cluster(client))
