"""The circuit as users hold it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property
from itertools import product

from ._asking import Asker
from ._reading import PLAINLY, Reading
from ._results import Marginals, assignments, best_assignment, by_name, by_state, partial_assignment
from ._weights import by_table, changed_weights, with_tables
from .circuits.base.errors import InputError
from .circuits.base.hints import TYPE_CHECKING, Any, TypeVar
from .circuits.base.limits import Budget
from .circuits.logic import language
from .circuits.logic.conditions import Condition, combine
from .circuits.queries import counting, probabilities, tallying
from .compiler.kinds import model_of
from .compiler.session import Session

if TYPE_CHECKING:
    from fractions import Fraction

    from ._coverings import Covering
    from ._differences import Difference
    from ._explanations import Reason
    from ._reports.document import Report
    from ._results import Ranked
    from ._weights import WeightChanges
    from .circuits._kernel import Tally
    from .circuits.base.estimates import Estimate
    from .circuits.base.files import Path
    from .circuits.base.numbers import Real
    from .circuits.core.circuit import FlatCircuit
    from .circuits.core.weights import Weights
    from .circuits.logic.language import Given
    from .circuits.queries.queries import Queries

T = TypeVar("T")

_BYTES_IN_A_DICT = 64  # A dict takes this for each state.


class Circuit:
    """A compiled model, from `compile` or `load`. It never changes, and several threads may query it at once.

    `given` is a condition: a formula, a list of literals, or a dict or pandas Series from variables to states. There,
    a list of likelihoods in place of a state is soft evidence. `weights` replaces some default weights for one call: a
    dict by literal, or the path of a file of weight lines. With `exact`, results are fractions. A result beyond the
    range of floats is a `gmpy2.mpfr`.
    """

    def __init__(self, session: Session, budget: Callable[[], Budget], reading: Reading = PLAINLY) -> None:
        self._session, self._budget, self._reading = session, budget, reading
        self._model, self._variables = session.model, session.model.variables
        self._tally: Tally | None = None
        self._counts = 0  # So many counts under lists of literals have been asked without the tally.

    @classmethod
    def _compiled(
        cls, session: Session, budgets: Callable[[], Budget], reading: Reading, lazy: bool, budget: Budget
    ) -> Circuit:
        """Only compiling tells which variables `keep` leaves, so that cannot wait."""
        if lazy and session.options.keep is None:
            return cls(session, budgets, reading)
        main = session.main_circuit(budget)
        circuit = cls(session, budgets, reading)
        circuit._tally = tallying.tally(main, tallying.AT_ONCE, budget)
        return circuit

    @property
    def _flat(self) -> FlatCircuit:
        """This is the main circuit, which a lazy `Circuit` compiles when it is first asked about it."""
        return self._session.main or self._session.main_circuit(self._budget())

    def __repr__(self) -> str:
        size = f"{self.nodes} nodes, by {self.method}" if self._session.main else "compiled for each query"
        return f"<treetally.Circuit: {self._variables.count} variables, {size}>"

    def _repr_html_(self) -> str:
        from ._displays import variables_table

        name, parents = self._variables.name, dict[str, list[str]]()
        for *others, child in (factor.scope for factor in self._model.factors if factor.conditional):
            parents.setdefault(name(child), []).extend(map(name, others))
        return variables_table(repr(self)[1:-1], self._variables.listing, parents)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_tally": None, "_counts": 0}

    @cached_property
    def variables(self) -> tuple[str, ...]:
        """The variables' names, in order."""
        return tuple(name for name, _ in self._variables.listing)

    @property
    def method(self) -> str:
        """The methods that emitted the circuit, joined by +."""
        return self._flat.method

    @property
    def width(self) -> int | None:
        """The width of the decomposition that was followed, if one was."""
        return self._flat.width

    @property
    def nodes(self) -> int:
        """The number of nodes, a whole table counting as one."""
        return len(self._flat.nodes.ops)

    @property
    def gates(self) -> int:
        """About how many gates the circuit stands for, with its tables expanded and no constants folded."""
        return int(self._flat.program.gates)

    @property
    def monotone(self) -> bool:
        """Whether the circuit never subtracts."""
        return not self._flat.program.signed

    @property
    def tables(self) -> Mapping[str, Any]:
        """A network's tables as arrays, by the name of their node. The last axis is the node's."""
        return by_table(self._model, self._model.weights.doubles if self._model.weights else ())

    def states(self, variable: str | int) -> tuple[str, ...]:
        """Returns a variable's states, in the order that arrays have them."""
        return self._variables.states(self._variables.find(variable))

    def with_tables(self, tables: Mapping[Any, Any]) -> Circuit:
        """Returns the same network with other numbers in some of its tables.

        Nothing is compiled, unless they break zeros or equal entries that the circuit relies on.
        """
        session = self._session.with_tables(with_tables(self._model, tables), self._budget())
        return type(self)(session, self._budget, self._reading)

    def conjoin(self, more: Any) -> Circuit:
        """Returns a new circuit, whose models also satisfy some clauses, a condition or another circuit.

        Another circuit's variables are matched by name, and those that only it has are added.
        """
        from . import _conjoining

        budget = self._budget()
        with budget.stage("conjoining"):
            if isinstance(more, Circuit):
                problem = _conjoining.with_model(self._model, more._model, budget)
            else:
                problem = self._model.conjoined(_conjoining.as_condition(more, self._variables), budget)
        session = Session(model_of(problem), self._session.options.automatic())
        return (type(self) if self._model.factors or problem.variables.features else Circuit)._compiled(
            session, self._budget, self._reading, self._session.main is None, budget
        )

    def count(self, given: Given = None) -> int | Real:
        """Returns the exact number of models, whatever their weights. For a network, the weight of the evidence."""
        if self._tally and type(given) is list and (models := self._tally.count(given)) is not None:
            return models
        if self._model.factors:
            return self._ask_given(counting.weighted_count, given)  # type: ignore[return-value]
        if type(given) is list and (excluded := self._variables.negated_inputs(given)):
            self._counts += bool(self._session.main)
            if self._counts == tallying.AFTER and not self._tally:
                self._tally = tallying.tally(self._flat, tallying.AT_ALL, self._budget())
            return self._ask(counting.count_without, excluded)
        return self._ask(counting.count, language.condition(given, self._variables))

    def weighted_count(
        self, weights: WeightChanges = None, given: Given = None, *, exact: bool = False
    ) -> Real | Fraction:
        """Returns the sum over the models of the product of their literals' weights."""
        return self._ask_given(counting.weighted_count, given, weights, exact)

    def probability(
        self, query: Given, given: Given = None, *, weights: WeightChanges = None, exact: bool = False
    ) -> Real | Fraction:
        """Returns the probability of a query such as "P(3 | -5, 7)" or "rain or sprinkler"."""
        event, stated = language.query(query, self._variables)
        more, soft = language.evidence(given, self._variables)
        condition = combine("and", [stated, more])
        return self._ask(probabilities.probability, event, condition, weights=weights, exact=exact, soft=soft)

    def estimate(
        self, query: Given = None, given: Given = None, *, weights: WeightChanges = None, seed: int | None = None
    ) -> Estimate:
        """Returns a query's probability, or without one the count, under any weights. It is exact if there is time.

        Otherwise it has bounds and an estimate, once the circuit's timeout has passed, or 10 s. Use it with
        `lazy=True`.
        """
        from .circuits.queries.sampling import require_natural

        require_natural("seed", seed or 0)
        asker, condition = self._asker(given)
        changed = None if weights is None else changed_weights(self._model, weights, self._reading, asker.budget)
        question: Callable[..., Any] = probabilities.probability
        if query is None:
            question, args = counting.weighted_count if changed or asker.is_weighted else counting.count, [condition]
        else:
            event, stated = language.query(query, self._variables)
            args = [event, combine("and", [stated, condition])]
        seed = None if seed is None else int(seed)
        return self._session.estimate(question, args, asker.budget, seed, changed, asker.soft)

    def marginals(
        self, given: Given = None, *, weights: WeightChanges = None, exact: bool = False
    ) -> Mapping[str, dict[str, Real | Fraction]]:
        """Returns the probability of every state of every variable, as {variable: {state: p}}."""
        return by_state(self._variables, self._ask_given(probabilities.marginals, given, weights, exact), Marginals)

    def joint(
        self, variables: Iterable[str | int], given: Given = None, *, weights: WeightChanges = None, exact: bool = False
    ) -> dict[tuple[str, ...], Real | Fraction]:
        """Returns the probability of each combination of a few variables' states."""
        chosen = self._variables.find_all(variables)
        condition, soft = language.evidence(given, self._variables)
        shares = self._ask(probabilities.joint, chosen, condition, weights=weights, exact=exact, soft=soft)
        return dict(zip(product(*map(self._variables.states, chosen)), shares))

    def gradient(
        self, given: Given = None, *, weights: WeightChanges = None, exact: bool = False
    ) -> Mapping[str, dict[str, Real | Fraction]]:
        """Returns the derivative of the weighted count by each state's weight, as {variable: {state: d}}."""
        from .circuits.queries.gradients import gradient

        return by_state(self._variables, self._ask_given(gradient, given, weights, exact))

    def table_gradient(self, given: Given = None, *, exact: bool = False) -> Mapping[str, Any]:
        """Returns the derivative of a network's count by each entry of each table, shaped like `tables`."""
        from .circuits.queries.gradients import table_gradient

        return by_table(self._model, self._ask_given(table_gradient, given, None, exact))

    def marginals_batch(self, cases: Any, *, weights: WeightChanges = None, strict: bool = True) -> Mapping[str, Any]:
        """Returns the marginals of many cases, as {variable: array[case, state]}.

        `cases` is a list of evidence dicts or of lists of literals, a pandas frame or a dict of columns, or an
        array[case, variable] of state indices. None, NaN, NA, NaT, "" and index -1 are unobserved. An impossible case
        is an error, or without `strict` a row of NaN.
        """
        from . import _batches

        return self._ask(_batches.marginals, _batches.read_cases(cases, self._variables), strict, weights=weights)

    def probability_batch(self, cases: Any, *, weights: WeightChanges = None) -> Any:
        """Returns the probability of each case's evidence, as an array. The cases are those of `marginals_batch`."""
        from . import _batches

        return self._ask(_batches.probabilities, _batches.read_cases(cases, self._variables), weights=weights)

    def weighted_count_batch(self, weights: Any) -> Any:
        """Returns a weighted count for each case of array[case, variable, state], or row of a frame of literals."""
        from . import _batches

        shared, factors = _batches.read_weights(weights, self._model)
        return self._ask(_batches.weighted_counts, factors, weights=shared)

    def mpe(
        self, given: Given = None, *, over: Iterable[str | int] | None = None, weights: WeightChanges = None
    ) -> Mapping[str, str]:
        """Returns the most probable explanation, as {variable: state}. Its attribute `log10` is that of its weight.

        With `over`, it is the marginal MAP: the best states of those variables, with the others summed out.
        """
        from .circuits.queries.marginal_map import marginal_map
        from .circuits.queries.most_probable import most_probable

        variables = self._variables
        condition, soft = language.evidence(given, variables)
        if over is None:
            states, log10 = self._ask(most_probable, condition, weights=weights, soft=soft)
            return best_assignment(variables, dict(enumerate(states)), log10)
        chosen = variables.find_all(over)
        states, log10 = self._ask(marginal_map, chosen, condition, weights=weights, soft=soft)
        return best_assignment(variables, dict(zip(chosen, states)), log10)

    def most_probable(self, k: int = 1, given: Given = None) -> list[Ranked]:
        """Returns the k most probable models, or all if there are fewer. Each has `log10` of its weight."""
        from . import _costs

        return _costs.most_probable(*self._asker(given), k)

    def best(self, costs: Any, k: int = 1, given: Given = None, maximise: bool = False) -> list[Ranked]:
        """Returns the k cheapest models, or the dearest. Each has its exact `cost`, an int or a Fraction.

        `costs` is a dict by literal, an attribute's name, or the path of a CSV file. A state that it leaves out costs
        0.
        """
        from . import _costs

        asker, condition = self._asker(given)
        return _costs.best(asker, condition, _costs.read_costs(costs, asker, self._reading.encoding), k, maximise)

    def distribution(self, costs: Any = None, given: Given = None, *, width: Any = None) -> dict[int | Fraction, Any]:
        """Returns the number of models, or their weight, by their total cost. By default each true variable costs 1.

        With a `width`, the totals are put in bins, each of which goes by its lower end.
        """
        from . import _costs

        asker, condition = self._asker(given)
        return _costs.distribution(asker, condition, _costs.read_costs(costs, asker, self._reading.encoding), width)

    def entropy(self, given: Given = None) -> float:
        """Returns the entropy of the models' distribution, in bits."""
        from .circuits.queries.information import entropy

        asker, condition = self._asker(given)
        return asker.by_models().ask(entropy, condition)

    def information(self, target: str | int, given: Given = None) -> Mapping[str, float]:
        """Returns the bits that observing each other variable would tell of the target, the largest first."""
        from .circuits.queries.information import mutual_information

        (asker, condition), variables = self._asker(given), self._variables
        bits = asker.ask(mutual_information, variables.find(target), condition)
        return by_name(variables, {self.variables[other]: shared for other, shared in bits.items()})

    def predict_proba(self, cases: Any, variables: Iterable[str | int] | None = None) -> Any:
        """Returns a frame with the cases' index, and a column `node=state` for each state of these variables, or of
        all.
        """
        from . import _batches, _predictions

        chosen = range(self._variables.count) if variables is None else self._variables.find_all(variables)
        return _predictions.predict_proba(self._asker(None)[0], _batches.read_cases(cases, self._variables), chosen)

    def predict(self, cases: Any, variables: Iterable[str | int] | None = None) -> Any:
        """Returns a frame with each case's most probable states: of these variables together, or else of all."""
        from . import _batches, _predictions

        chosen = None if variables is None else self._variables.find_all(variables)
        return _predictions.predict(self._asker(None)[0], _batches.read_cases(cases, self._variables), chosen)

    def log_likelihood(self, cases: Any) -> Any:
        """Returns the natural logarithm of each case's probability, as an array."""
        from . import _batches, _predictions

        return self._ask(_predictions.log_likelihoods, _batches.read_cases(cases, self._variables))

    def sample(
        self, n: int = 1, given: Given = None, *, seed: int | None = None, weights: WeightChanges = None
    ) -> list[Mapping[str, str]]:
        """Returns independent models, each as likely as its weight. A seed repeats them on the same circuit."""
        return list(assignments(self._variables, [self._sample(n, given, seed, weights, _BYTES_IN_A_DICT)]))

    def sample_batch(
        self, n: int = 1, given: Given = None, *, seed: int | None = None, weights: WeightChanges = None
    ) -> Any:
        """Returns the models of `sample`, as an array[case, variable] of state indices. False is 0.

        Its type is int8, unless a variable has more than 128 states.
        """
        return self._sample(n, given, seed, weights, 1)

    def models(self, given: Given = None) -> Iterator[Mapping[str, str]]:
        """Yields every model once, lazily. In a network, those are the assignments whose probability is not 0."""
        from .circuits.queries.enumeration import enumerate_models

        blocks = self._ask(enumerate_models, language.condition(given, self._variables), self._budget)
        return assignments(self._variables, blocks)

    def covering(
        self,
        strength: int = 2,
        given: Given = None,
        *,
        seed: int | None = None,
        limit: int | None = None,
        extend: Any = None,
    ) -> Covering:
        """Returns few models, in which any `strength` variables have every combination of states that is possible.

        The list starts with the cases to `extend`, completed, and has at most `limit` models. Its attribute `covered`
        is the share of the combinations that it has. A `LimitError` has the models so far as its `covering`.
        """
        from . import _batches, _coverings

        asker, condition = Asker(self._session, self._budget()), language.condition(given, self._variables)
        start = None if extend is None else _batches.read_cases(extend, self._variables)
        coverage, error = _coverings.cover(asker, condition, strength, seed, limit, start)
        models = _coverings.Covering(assignments(self._variables, [coverage.rows]))
        models.covered = coverage.share
        if error:
            error.covering = models
            raise error
        return models

    def why(self, claim: Given = None, given: Given = None) -> Reason:
        """Returns a minimal set of `choices` and `constraints` that makes the condition impossible, or the claim
        follow.

        `take_back` has the fewest choices without which that is no longer so.
        """
        from ._explanations import why

        claimed = None if claim is None else language.condition(claim, self._variables)
        return why(Asker(self._session, self._budget()), claimed, language.condition(given, self._variables))

    def diff(self, new: Circuit, given: Given = None) -> Difference:
        """Returns the numbers of models that a new version has `kept`, `gained` and `lost`, with `examples`.

        It also lists the variables that were `added` or `removed`, or `became_core` or `became_dead`. Variables go by
        name, and one that a version lacks is false there.
        """
        from ._differences import diff

        if not isinstance(new, Circuit):
            raise InputError(f"diff needs another circuit, not a {type(new).__name__}")
        budget = self._budget()
        return diff(
            Asker(self._session, budget), Asker(new._session, budget), lambda both: language.condition(given, both)
        )

    def atomic_sets(self, given: Given = None) -> list[list[str]]:
        """Returns the groups of two or more variables that have the same state in every model."""
        from .circuits.queries.atomic_sets import atomic_sets

        variables = self._variables
        groups = self._ask(atomic_sets, language.condition(given, variables))
        return [[*map(variables.name, group)] for group in groups]

    def entails(self, claim: Given, given: Given = None) -> bool:
        """Says whether every model that satisfies the condition satisfies the claim."""
        from .circuits.queries.entailment import entails

        return self._ask(entails, *(language.condition(side, self._variables) for side in (claim, given)))

    def forced(self, given: Given = None) -> Mapping[str, str]:
        """Returns the variables that have the same state in every model, with that state."""
        from .circuits.queries.entailment import forced

        variables = self._variables
        return partial_assignment(variables, self._ask(forced, language.condition(given, variables)))

    def report(self, given: Given = None, *, gate: str | None = None) -> Report:
        """Returns the usual analysis for this kind of model, as a dict that prints as text and can `save` a page."""
        from ._reports.kinds import report

        return report(*self._asker(given), gate, {} if given is None else {"given": str(given)})

    def save(self, path: Path) -> None:
        """Writes a .ttc file, with the names, the default weights and the model."""
        from .circuits.formats import ttc

        ttc.save(self._session.circuit_to_save(self._budget()), path)

    def export(self, path: Path, format: str | None = None, *, graph: str = "primal") -> None:
        """Writes the circuit as c2d, d4, json or dot; or its model as cnf, bif, gr, td or expression.

        The format may be left to the file's ending. `graph`, for gr and td, is primal or incidence.
        """
        from . import _exchange

        _exchange.export(self._session, path, _exchange.choose_format(path, format, graph), graph, self._budget())

    def draw(
        self,
        path: Path | None = None,
        *,
        view: str = "auto",
        given: Given = None,
        depth: int | None = None,
        graph: str = "primal",
        focus: str | int | None = None,
        node: int | None = None,
    ) -> Any:
        """Returns a picture, which Jupyter shows. A path ending in .svg, .png, .pdf, .html or .dot saves it too.

        The views are auto, gates, outline, network, tree, features, incidence and decomposition. With `given`, nodes
        show their values. A large circuit is folded: `focus` shows where a variable is, and `node` opens the part of
        that number.
        """
        from . import _exchange

        _exchange.check_view(view, given is not None, depth, graph, focus, node)
        if view in _exchange.MODEL_VIEWS:
            picture = _exchange.draw_model(self._session, view, graph, depth, focus, self._budget())
        else:
            condition, soft = language.evidence(given, self._variables)
            where = depth, None if focus is None else self._variables.find(focus), node
            picture = self._ask(_exchange.draw_circuit, view, None if given is None else condition, *where, soft=soft)
        if path is not None:
            with self._budget().stage("drawing"):
                picture.save(path)
        return picture

    def check(self, against: Any = None) -> dict[str, Any]:
        """Says whether the circuit is decomposable, deterministic and smooth, and equivalent to a model."""
        from . import _exchange

        budget = self._budget()
        reference = None if against is None else _exchange.read_reference(against, self._reading, budget)
        return _exchange.check(self._session.circuit_to_save(budget), None, reference, budget)

    def _sample(self, n: int, given: Given, seed: int | None, weights: WeightChanges, bytes_per_state: int) -> Any:
        from .circuits.queries.sampling import sample

        condition, soft = language.evidence(given, self._variables)
        return self._ask(sample, condition, n, seed, bytes_per_state, weights=weights, soft=soft)

    def _asker(self, given: Given, exact: bool = False) -> tuple[Asker, Condition]:
        condition, soft = language.evidence(given, self._variables)
        return Asker(self._session, self._budget(), soft, exact), condition

    def _ask_given(
        self,
        question: Callable[[Queries, Condition], T],
        given: Given,
        weights: WeightChanges = None,
        exact: bool = False,
    ) -> T:
        condition, soft = language.evidence(given, self._variables)
        return self._ask(question, condition, weights=weights, exact=exact, soft=soft)

    def _ask(
        self,
        question: Callable[..., T],
        *args: Any,
        weights: WeightChanges | Weights = None,
        exact: bool = False,
        soft: Mapping[int, float] | None = None,
    ) -> T:
        budget = self._budget()
        changed = None if weights is None else changed_weights(self._model, weights, self._reading, budget)
        return self._session.ask(question, args, budget, changed, soft, exact).value
