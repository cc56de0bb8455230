"""Inside ProbLog, pgmpy and PyTorch, against each library's own engine or the truth table."""

import copy
import io
import math
import pickle
import random
import subprocess
import sys
from itertools import product

import brute
import numpy as np
import pytest
import torch
from brute_networks import Model, along, onto
from hypothesis import given, settings
from hypothesis import strategies as st
from pgmpy.factors.discrete import DiscreteFactor, TabularCPD
from pgmpy.inference import VariableElimination
from pgmpy.models import DiscreteBayesianNetwork, DiscreteMarkovNetwork
from problog.ddnnf_formula import DDNNF
from problog.errors import InconsistentEvidenceError, InvalidValue, ProbLogError
from problog.evaluator import Semiring, SemiringLogProbability, SemiringProbability, SemiringSymbolic
from problog.formula import LogicDAG
from problog.learning.lfi import run_lfi
from problog.logic import Term
from problog.program import PrologString
from problog.sdd_formula import SDD
from problog.tasks import probability

import treetally as tt
import treetally.problog
from treetally.compiler.networks import one_question
from treetally.pgmpy import CircuitInference
from treetally.problog import Circuit
from treetally.torch import CircuitLayer

seeds = st.integers(0, 10**6)
fewer = settings(max_examples=max(settings().max_examples // 2, 1))


@pytest.mark.parametrize("library", ["problog", "pgmpy", "torch"])
def test_without_the_library_the_import_says_what_to_install(library):
    script = f"import sys, treetally; treetally.compile([[1]]); assert {library!r} not in sys.modules; "
    script += f"sys.modules[{library!r}] = None; import treetally.{library}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert f"pip install 'treetally[{library}]'" in done.stderr


# ProbLog.


def program(seed):
    """Paths in a graph with cycles, annotated disjunctions, negation and evidence."""
    rng = random.Random(seed)
    lines = [f"0.{rng.randint(1, 9)}::e({rng.randrange(4)},{rng.randrange(4)})." for _ in range(rng.randint(2, 7))]
    lines += ["0.2::c(0); 0.5::c(1); 0.3::c(2).", f"0.3::d(0); 0.{rng.randint(0, 7)}::d(1) :- c({rng.randrange(3)})."]
    lines += ["on(X) :- c(X).", "on(Y) :- on(X), e(X,Y).", "odd(X) :- between(0,3,X), \\+on(X), \\+d(1).", "sure."]
    atoms = ["on(0)", "on(1)", "on(2)", "on(3)", "odd(1)", "odd(3)", "d(0)", "d(1)", "c(2)", "sure"]
    lines += (f"query({atom})." for atom in rng.sample(atoms, 4))
    lines += (f"evidence({atom},{rng.choice(['true', 'false'])})." for atom in rng.sample(atoms[:-1], rng.randrange(3)))
    return PrologString("\n".join(lines))


def outcome(engine, source, **options):
    try:
        return engine.create_from(source).evaluate(**options)
    except ProbLogError as error:
        return type(error)


class Plain(SemiringProbability):
    """A user's own arithmetic, so it is evaluated in Python."""

    def times(self, a, b):
        return b * a


@pytest.mark.parametrize("way", ["diagrams", "formula"])
@fewer
@given(seed=seeds)
def test_programs_against_problog(way, seed, tune):
    tune(**{"DIAGRAM_STEPS": 0, "DIAGRAM_STEPS_ALONE": 0, "DIAGRAM_STEPS_PER_GATE": 0} if way == "formula" else {})
    wanted = outcome(DDNNF, program(seed))
    for source, ring in (
        (program(seed), None),
        (LogicDAG.create_from(program(seed)), SemiringProbability()),
        (program(seed), Plain()),
    ):
        assert outcome(Circuit, source, semiring=ring) == (
            pytest.approx(wanted) if isinstance(wanted, dict) else wanted
        )


class Heaviest(Semiring):
    def zero(self):
        return 0.0

    def one(self):
        return 1.0

    def plus(self, a, b):
        return max(a, b)

    def times(self, a, b):
        return a * b

    def negate(self, a):
        return 1 - a

    def normalize(self, a, z):
        return a

    def is_nsp(self):
        return True


def test_semirings_of_ones_own():
    source = PrologString("0.3::a. 0.8::b. 0.6::c. q :- a, b. q :- \\+b, c. query(q). query(b).")
    assert Circuit.create_from(source).evaluate(semiring=Heaviest()) == pytest.approx(
        {Term("q"): 0.144, Term("b"): 0.336}
    )
    formula = Circuit.create_from(source).evaluate(semiring=SemiringSymbolic())[Term("q")]
    assert eval(formula) == pytest.approx(0.36)


def test_other_weights_and_evidence_and_one_compilation_for_all_queries(monkeypatch):
    from treetally.compiler import netlists

    calls, compile_selection = [], netlists.compile_selection
    monkeypatch.setattr(netlists, "compile_selection", lambda *args: calls.append(1) or compile_selection(*args))
    source = PrologString(
        "0.3::a. 0.5::b(X) :- between(1,300,X). q(X) :- b(X), a. r :- q(1). evidence(r). query(q(X))."
    )
    circuit = Circuit.create_from(source)
    assert sorted(circuit.evaluate().values()) == pytest.approx([0.5] * 299 + [1])
    assert circuit.get_evaluator().evaluate_evidence() == pytest.approx(0.15)
    assert circuit.get_evaluator(weights={Term("a"): 0.8}).evaluate_evidence() == pytest.approx(0.4) and len(calls) == 1
    assert max(circuit.evaluate(evidence={Term("r"): False}).values()) == pytest.approx(0.5 * 0.15 / 0.85)
    assert circuit.evaluate(circuit.get_node_by_name(Term("a"))) == pytest.approx(1)


@pytest.mark.parametrize("rule", ["path(X,Y) :- e(X,Z), path(Z,Y).", "path(X,Y) :- path(X,Z), path(Z,Y)."])
@fewer
@given(seed=seeds)
def test_cycles_are_iterated_and_not_unrolled(rule, seed, monkeypatch):
    monkeypatch.setattr("treetally.compiler.netlists.unrolled", None)
    rng = random.Random(seed)
    edges = {(rng.randrange(5), rng.randrange(5)): rng.randint(1, 9) / 10 for _ in range(9)}
    text = (
        "".join(f"{chance}::e{edge}. " for edge, chance in edges.items())
        + f"path(X,Y) :- e(X,Y). {rule} query(path(_,_))."
    )
    wanted = np.zeros((5, 5))
    for flags in product((0, 1), repeat=len(edges)):
        reached = np.zeros((5, 5), bool)
        reached[tuple(zip(*edges))] = flags
        for _ in range(3):
            reached |= reached @ reached
        wanted += reached * math.prod(chance if flag else 1 - chance for flag, chance in zip(flags, edges.values()))
    got = np.zeros((5, 5))
    for atom, chance in Circuit.create_from(PrologString(text)).evaluate().items():
        got[int(atom.args[0]), int(atom.args[1])] = chance
    assert np.allclose(got, wanted)


def test_problogs_command_line(write):
    """ProbLog's own engines take so small a fact for 0."""
    path = write("0.1**12::a. b :- a. evidence(b). query(a).", "p.pl")
    done = subprocess.run([sys.executable, "-m", "treetally.problog", path], capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["a:", "1"])


def test_a_large_cycle_and_unlikely_evidence():
    size = 60
    ring = " ".join(f"0.9::e({i},{(i + 1) % size}). 0.9::e({(i + 1) % size},{i})." for i in range(size))
    rules = "on(0). on(Y) :- e(X,Y), on(X). 0.001::f(X) :- between(1,200,X). evidence(f(X)) :- between(1,200,X)."
    (found,) = Circuit.create_from(PrologString(f"{ring} {rules} query(on(20)).")).evaluate().values()
    assert found == pytest.approx(1 - (1 - 0.9**20) * (1 - 0.9**40))


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("0.5::a. b :- a. evidence(a). evidence(b,false). query(a).", InconsistentEvidenceError),
        ("0.7::a; 0.6::b. query(a). query(b).", InvalidValue),
        ("1.5::a. query(a).", InvalidValue),
    ],
)
def test_problogs_own_errors(text, error):
    assert outcome(Circuit, PrologString(text)) is outcome(DDNNF, PrologString(text)) is error


RINGS = [None, SemiringLogProbability(), SemiringProbability(), Plain()]


def answer(text, **options):
    (value,) = Circuit.create_from(PrologString(text)).evaluate(**options).values()
    return value


@pytest.mark.parametrize("ring", RINGS)
def test_unlikely_evidence_is_not_inconsistent(ring):
    for count, observed in [(41, "c"), (41, "seen"), (1200, "c"), *[(1200, "seen")] * (type(ring) is not Plain)]:
        text = f"0.5::c(X) :- between(1,{count},X). 0.5::d(X). seen(X) :- c(X), d(X). 0.25::r. w :- r, c(1). query(w)."
        text += f" evidence({observed}(X)) :- between(1,{count},X)."
        assert answer(text, semiring=ring) == pytest.approx(0.25)
    circuit = Circuit.create_from(PrologString("1e-14::a. 0.5::b. c :- a, b. evidence(a). query(c)."))
    assert circuit.get_evaluator(ring).evaluate_evidence() == pytest.approx(1e-14, rel=1e-9, abs=0)


@pytest.mark.parametrize("ring", RINGS)
def test_probabilities_near_0_and_1_are_not_rounded(ring):
    for text, wanted in (
        ("2e-10::a. 3e-10::b. q :- a. q :- b.", 4.9999999994e-10),
        ("0.1**200::a. 3*0.1**200::b. e :- a. e :- b. evidence(e). q :- a.", 0.25),
        ("0.99999999999::a. q :- \\+a.", 1e-11),
        ("1e-13::q; 0.5::b. evidence(b,false).", 2e-13),
        ("0.5::a; 0.49999999999::b. q :- \\+a, \\+b.", 1e-11),
    ):
        assert answer(f"{text} query(q).", semiring=ring) == pytest.approx(wanted, rel=1e-4, abs=0)


@pytest.mark.parametrize("ring", RINGS)
@pytest.mark.parametrize("heads", ["0.7::a; 0.2::b; 0.1::c.", "0.1::a; 0.2::b; 0.7::c.", "1/3::a; 1/3::b; 1/3::c."])
def test_rounding_does_not_make_evidence_possible(ring, heads):
    for text in (f"{heads} e :- \\+a, \\+b, \\+c.", "0.0::e. 0.5::a.", "1.0::a. e :- \\+a."):
        with pytest.raises(InconsistentEvidenceError):
            answer(f"{text} evidence(e). query(a).", semiring=ring)


@fewer
@given(seed=seeds)
def test_symbolic_answers_have_the_value_of_the_numeric_ones(seed):
    if isinstance(wanted := outcome(SDD, program(seed)), dict):
        formulas = outcome(Circuit, program(seed), semiring=SemiringSymbolic())
        assert {query: eval(formula) for query, formula in formulas.items()} == pytest.approx(wanted)


def test_symbolic_answers_have_their_brackets():
    facts = "0.2::a. 0.4::d. 0.1+0.4::b. e :- a, d. c :- a, \\+b, d. query(c)."
    for evidence in ("evidence(a). evidence(d).", "evidence(e)."):
        assert eval(answer(f"{facts} {evidence}", semiring=SemiringSymbolic())) == pytest.approx(0.5)


def test_observed_facts_pass_through_to_evidence():
    class Keeping(Heaviest):
        def to_evidence(self, pos_weight, neg_weight, sign):
            return (pos_weight, 0.0) if sign > 0 else (0.0, neg_weight)

    source = PrologString("0.3::a. 0.8::b. 0.6::c. q :- a, \\+b, c. evidence(a). evidence(b,false). query(q).")
    for ring, wanted in ((Heaviest(), 0.6), (Keeping(), 0.036)):
        assert outcome(Circuit, source, semiring=ring) == pytest.approx({Term("q"): wanted})
        assert outcome(DDNNF, source, semiring=ring) == pytest.approx({Term("q"): wanted})
        assert Circuit.create_from(source).get_evaluator(ring).evaluate_evidence() == pytest.approx(0.036)


def test_a_subclass_may_have_tensors_for_weights():
    chance = torch.tensor(0.3, requires_grad=True)

    class Learning(SemiringProbability):
        def value(self, a):
            return chance if a == Term("p") else float(a)

    answer("p::a. 0.5::b. q :- a, b. query(q).", semiring=Learning()).backward()
    assert chance.grad.item() == pytest.approx(0.5)


def test_a_head_that_may_not_be_false():
    source, answers = PrologString("0.2::a; 0.5::b. query(a). query(b)."), []
    for engine in (Circuit, DDNNF):
        formula = engine.create_from(source)
        evaluator, (a, b) = formula.get_evaluator(SemiringProbability()), map(formula.get_node_by_name, map(Term, "ab"))
        evaluator.set_weight(a, 0.2, 0.5)
        answers.append([evaluator.evaluate(a), evaluator.evaluate(b)])
    assert answers == [pytest.approx([0.2, 0.25])] * 2


@pytest.mark.parametrize("options", [{}, {"logspace": True}, {"propagate_evidence": False}])
def test_learning_from_many_observed_facts_against_sdd(options, caplog):
    rng, sensors = random.Random(0), [f"s{i}" for i in range(45)]
    model = "t(0.4)::late. t(0.3)::rain. t(0.2)::bus; t(0.3)::car; t(0.5)::walk. wet :- rain, walk. wet :- late, s0. "
    model += "".join(f"t(0.5)::{sensor}. " for sensor in sensors)
    days = []
    for _ in range(6):
        seen = {name: rng.random() < 0.5 for name in ["late", *sensors]}
        seen["wet"] = (seen["late"] and seen["s0"]) or rng.random() < 0.4
        days.append([(Term(name), value) for name, value in seen.items()])
    ours, wanted = (
        run_lfi(PrologString(model), days, knowledge=engine, max_iter=3, min_improv=-math.inf, **options)[1]
        for engine in (Circuit, SDD)
    )
    assert ours == pytest.approx(wanted) and "Ignoring" not in caplog.text
    assert ours[0] == pytest.approx(sum(day[0][1] for day in days) / len(days))


def test_problogs_own_task_passes_a_timeout_of_0(write):
    path = write("0.3::a. 0.6::b. c :- a. c :- b. query(c).")
    options = vars(probability.argparser().parse_args([str(path)]))
    assert options["timeout"] == 0
    assert probability.execute(str(path), Circuit, **options) == (True, pytest.approx({Term("c"): 0.72}))


# pgmpy.


def in_pgmpy(model, is_markov):
    names = {f"v{v}": [f"s{i}" for i in range(size)] for v, size in enumerate(model.sizes)}
    network = DiscreteMarkovNetwork() if is_markov else DiscreteBayesianNetwork()
    network.add_nodes_from(names)
    for table, scope in model.tables.values():
        *parents, child = nodes = [f"v{v}" for v in scope]
        states = {node: names[node] for node in nodes}
        network.add_edges_from((a, b) for a in nodes for b in (nodes if is_markov else [child]) if a != b)
        if is_markov:
            network.add_factors(DiscreteFactor(nodes, table.shape, table, states))
        else:
            columns = table.reshape(-1, table.shape[-1]).T
            network.add_cpds(
                TabularCPD(child, len(columns), columns, parents or None, table.shape[:-1] or None, states)
            )
    return network


@pytest.mark.parametrize("way", ["small", "whole", "pruned"])
@fewer
@given(seed=seeds, count=st.integers(3, 10))
def test_networks_against_pgmpy(way, seed, count, monkeypatch, tune):
    monkeypatch.setattr(one_question, "MOST_TERMS", 1e6 if way == "small" else 0)
    tune(**{"LOCAL_FOR_ALL": -1} if way == "pruned" else {})
    model = Model(seed, count)
    network, rng, order = in_pgmpy(model, seed % 2), model.rng, model.some(count, count)
    asked, seen = order[: rng.choice([1, 2, count - 1])], {v: rng.randrange(model.sizes[v]) for v in order[-1:]}
    joint, virtual = model.prior, []
    for v, state in seen.items():
        joint = joint * along(joint, v, np.arange(model.sizes[v]) == state)
    if seed % 4 == 0:
        v = rng.choice(order[:-1])
        values, states = [rng.choice([0.1, 0.5, 1]) for _ in range(model.sizes[v])], range(model.sizes[v])
        virtual = [DiscreteFactor([f"v{v}"], [len(values)], values[::-1], {f"v{v}": [f"s{i}" for i in states][::-1]})]
        joint = joint * along(joint, v, values)
    engine, question = (
        CircuitInference(network),
        ([f"v{v}" for v in asked], {f"v{v}": f"s{i}" for v, i in seen.items()}),
    )
    if not joint.any():
        with pytest.raises(ValueError, match="impossible"):
            engine.query(*question, virtual)
        return
    scale, found = 1 if seed % 2 else joint.sum(), engine.query(*question, virtual, show_progress=False)
    assert type(found) is DiscreteFactor and found.values == pytest.approx(onto(joint, *asked) / scale)
    assert virtual or found == VariableElimination(network).query(*question, show_progress=False)
    for v, factor in zip(asked, engine.query(*question, virtual, joint=False).values()):
        assert factor.values == pytest.approx(onto(joint, v) / scale)
    best = engine.map_query(*question, virtual)
    assert onto(joint, *asked)[tuple(int(best[node][1:]) for node in question[0])] == pytest.approx(
        onto(joint, *asked).max()
    )
    assert len(engine.map_query(evidence=question[1])) == count - 1


def test_nodes_and_states_keep_their_types_and_mistakes_are_named():
    network = DiscreteBayesianNetwork([(1, ("a", 2))])
    network.add_cpds(
        TabularCPD(1, 2, [[0.2], [0.8]], state_names={1: [False, True]}),
        TabularCPD(("a", 2), 2, [[0.9, 0.4], [0.1, 0.6]], [1], [2], {1: [False, True], ("a", 2): [10, 20]}),
    )
    engine = CircuitInference(network)
    assert engine.query([1], {("a", 2): 10}).values == pytest.approx([0.36, 0.64])
    assert engine.map_query() == {1: True, ("a", 2): 20}
    soft = [TabularCPD(1, 2, [[0.9], [0.1]], state_names={1: [False, True]})]
    assert engine.query([1], virtual_evidence=soft).values == pytest.approx([18 / 26, 8 / 26])
    with pytest.raises(KeyError, match="no state 30"):
        engine.query([1], {("a", 2): 30})
    for question in (([1], {1: True}), ([7], {}), ([], {})):
        with pytest.raises(ValueError, match=r"node|variable"):
            engine.query(*question)


@fewer
@given(seed=seeds, count=st.integers(3, 8))
def test_max_marginal_against_pgmpy(seed, count):
    model = Model(seed, count)
    network, rng, order = in_pgmpy(model, seed % 2), model.rng, model.some(count, count)
    if not model.prior.any():
        return
    possible = rng.choice(np.argwhere(model.prior).tolist())
    asked, seen = rng.randint(1, count), rng.randrange(3)
    question = [f"v{v}" for v in order[:asked]], {f"v{v}": f"s{possible[v]}" for v in order[asked:][:seen]}
    engine, reference = CircuitInference(network), VariableElimination(network)
    assert engine.max_marginal(*question) == pytest.approx(reference.max_marginal(*question, show_progress=False))
    assert engine.max_marginal() == pytest.approx(model.prior.max())


def chain_of(count):
    network = DiscreteBayesianNetwork([(f"v{v}", f"v{v + 1}") for v in range(count - 1)])
    links = (TabularCPD(f"v{v}", 2, [[0.9, 0.0], [0.1, 1.0]], [f"v{v - 1}"], [2]) for v in range(1, count))
    network.add_cpds(TabularCPD("v0", 2, [[0.4], [0.6]]), *links)
    return network


def test_max_marginal_of_many_nodes_and_of_odd_evidence():
    engine = CircuitInference(chain_of(60))
    assert engine.max_marginal() == pytest.approx(0.6) == engine.max_marginal([f"v{v}" for v in range(60)])
    with pytest.raises(ValueError, match="impossible"):
        engine.max_marginal(["v1"], {"v0": 1, "v2": 0})
    with pytest.warns(tt.InputWarning, match="ignores the evidence"):
        ours = CircuitInference(chain_of(3)).max_marginal(evidence={"v0": 0})
    assert ours == pytest.approx(VariableElimination(chain_of(3)).max_marginal(evidence={"v0": 0}))


def test_the_engine_has_every_method_and_can_be_copied():
    network, order = chain_of(12), [f"v{v}" for v in (*range(1, 12), 0)]
    engine, reference = CircuitInference(network, timeout=60), VariableElimination(network)
    assert {name for name in dir(reference) if name[0] != "_"} <= set(dir(engine))
    assert engine.induced_width(order) == reference.induced_width(order) == 2
    assert {*map(frozenset, engine.induced_graph(order).edges)} == {
        *map(frozenset, reference.induced_graph(order).edges)
    }
    wanted = reference.query(["v2"], {"v5": 1})
    network.get_cpds("v0").values[:] = 0.5  # a copy keeps the model as it was read
    for _ in ("before any query", "with a compiled circuit"):
        for copied in (pickle.loads(pickle.dumps(engine)), copy.deepcopy(engine), engine):
            assert copied.query(["v2"], {"v5": 1}) == wanted
            assert set(copied.map_query().values()) == {1}


# PyTorch.


@pytest.mark.parametrize("method", ["auto", "search", "incidence"])
@fewer
@given(formula=brute.formulas(), seed=seeds)
def test_the_layer_against_the_truth_table(method, formula, seed):
    """Some probabilities are exactly 0 and 1."""
    (n, clauses), rng = formula, random.Random(seed)
    rows = [[rng.choice([0, 1, rng.random(), rng.random(), rng.random()]) for _ in range(n)] for _ in range(9)]
    chances = torch.tensor(rows, dtype=torch.float64, requires_grad=True)
    models = torch.tensor(
        [[v in model for v in range(1, n + 1)] for model in brute.models(n, clauses)], dtype=torch.bool
    )
    counts = torch.where(models.reshape(-1, 1, n), chances, 1 - chances).prod(2).sum(0)
    found = CircuitLayer(tt.compile(clauses, variables=n, method=method))(chances)
    assert torch.allclose(found, counts.log())
    logs = found, counts[counts > 0].log()
    ours, wanted = (torch.autograd.grad(log.sum(), chances, create_graph=True)[0] for log in logs)
    assert torch.allclose(ours, wanted)
    for _ in ("the gradient of a gradient penalty", "and of a penalty on that"):
        penalties = [(gradient - 0.5).square().sum() for gradient in (ours, wanted)]
        ours, wanted = (torch.autograd.grad(penalty, chances, create_graph=True)[0] for penalty in penalties)
        assert torch.allclose(ours, wanted, atol=1e-7 * (1 + wanted.abs().max().item()))


def test_gradcheck():
    torch.manual_seed(0)
    network = tt.compile(Model(2, 6).network)
    widest = max(len(network.states(name)) for name in network.variables)
    for circuit, shape in ((tt.compile(brute.grid(3, 3)), (2, 3, 9)), (network, (3, 6, widest))):
        chances = (0.05 + 0.9 * torch.rand(shape, dtype=torch.float64)).requires_grad_()
        assert torch.autograd.gradcheck(CircuitLayer(circuit), chances)
        assert torch.autograd.gradgradcheck(CircuitLayer(circuit), chances, fast_mode=True)
    assert CircuitLayer(network)(torch.ones(6, widest)).item() == pytest.approx(0, abs=1e-6)


def test_nothing_underflows():
    layer, chances = (
        CircuitLayer(tt.compile([[v] for v in range(1, 2001)])),
        torch.full((3, 2000), 1e-3, requires_grad=True),
    )
    found = layer(chances)
    found.sum().backward()
    assert found.tolist() == pytest.approx([2000 * math.log(1e-3)] * 3) and torch.allclose(chances.grad, 1 / chances)


def test_hessians():
    layer, chances = CircuitLayer(tt.compile([[1, 2], [3]])), torch.tensor([0.0, 0.25, 1.0], dtype=torch.float64)
    wanted = torch.autograd.functional.hessian(lambda p: ((p[0] + p[1] - p[0] * p[1]) * p[2]).log(), chances)
    assert torch.allclose(torch.autograd.functional.hessian(layer, chances), wanted)
    assert torch.allclose(torch.autograd.functional.hvp(layer, chances, chances - 0.5)[1], wanted @ (chances - 0.5))
    assert not torch.autograd.functional.vhp(layer, chances, chances + math.inf)[1].isfinite().any()
    units, rare = CircuitLayer(tt.compile([[v] for v in range(1, 41)])), torch.full((40,), 1e-20, dtype=torch.float64)
    assert torch.allclose(torch.autograd.functional.hessian(units, rare) * 1e-40, -torch.eye(40).double())


def test_a_gradient_that_overflows_is_infinite():
    layer = CircuitLayer(tt.compile([[1], [2]]))
    for dtype, chance, scale in (
        (torch.float16, 0.25, 2.0**15),
        (torch.float64, 1e-305, 1.0),
        (torch.float64, 1e-305, 1e9),
    ):
        chances = torch.tensor([chance, 1], dtype=dtype, requires_grad=True)
        ours, wanted = (torch.autograd.grad(log * scale, chances)[0] for log in (layer(chances), chances.log().sum()))
        assert torch.allclose(ours, wanted)


def test_gradscaler_backs_off_until_the_gradient_is_right():
    layer, linear = CircuitLayer(tt.compile([[1], [2]])), torch.nn.Linear(1, 2, bias=False)
    torch.nn.init.constant_(linear.weight, -1.0)
    optimiser, scaler = torch.optim.SGD(linear.parameters(), lr=0.0), torch.amp.GradScaler("cpu")
    for _ in range(6):
        optimiser.zero_grad()
        with torch.autocast("cpu", dtype=torch.float16):
            loss = -layer(linear(torch.ones(1, 1)).sigmoid()).float().mean()
        scaler.scale(loss).backward()
        scaler.step(optimiser)
        scaler.update()
    assert linear.weight.grad.flatten().tolist() == pytest.approx([-1 / (1 + math.exp(-1))] * 2, abs=0.01)


@pytest.mark.parametrize("dtype", [torch.float64, torch.float32, torch.float16, torch.bfloat16])
@pytest.mark.parametrize("requires_grad", [False, True])
def test_a_tensor_of_numbers_is_read_as_an_array(dtype, requires_grad):
    def tensor(values):
        return torch.tensor(values, dtype=dtype, requires_grad=requires_grad)

    prior, rows = [0.5, 0.25, 0.25], [[0.5, 0.5], [0.25, 0.75], [1.0, 0.0]]
    network = tt.Network().add("a", [*"xyz"], tensor(prior)).add("b", [0, 1], [*map(tensor, rows)], parents=["a"])
    circuit, soft = tt.compile(network), tensor([0.25, 0.5, 1.0])
    assert circuit.tables["b"].tolist() == rows
    for likelihoods in (soft, [*soft], dict(zip("xyz", soft))):
        assert circuit.marginals({"a": likelihoods})["a"]["z"] == pytest.approx(0.5)
    for cases in ([{"a": soft}], {"a": soft[None]}, {"a": [soft]}):
        assert circuit.marginals_batch(cases)["a"][0].tolist() == pytest.approx([0.25, 0.25, 0.5])
    assert circuit.probability_batch(tensor([[1, 1], [math.nan, 0]])).tolist() == pytest.approx([0.1875, 0.5625])
    assert circuit.count({"a": tensor(math.nan), "b": tensor(0)}) == pytest.approx(0.5625)
    assert circuit.with_tables({"a": tensor([0, 1, 0])}).probability("b=1") == pytest.approx(0.75)
    formula = tt.compile([[1, 2]])
    assert formula.weighted_count({1: tensor(0.25), -1: tensor(0.75)}) == 1.25
    for weights in (tensor([[[0.75, 0.25], [1, 1]]]), [tensor([[0.75, 0.25], [1, 1]])]):
        assert formula.weighted_count_batch(weights).tolist() == [1.25]
    with pytest.raises(tt.QueryError, match="3 numbers"):
        circuit.marginals({"a": tensor([0.5, -1, 1])})


def test_a_tensor_of_integers_or_booleans_is_read_as_an_array():
    formula, literals = tt.compile(torch.tensor([[1, 2], [-1, 3]])), torch.tensor([1, -2])
    assert formula.count(literals) == formula.count([*literals]) == 1 and formula.count(literals[0]) == 2
    assert formula.probability_batch([literals]).tolist() == [0.25]
    assert formula.probability_batch(torch.tensor([[True, False, True]])).tolist() == [0.25]
    assert formula.probability(2, {1: torch.tensor([True, False]), 3: torch.tensor(True)}) == 1
    assert formula.joint(torch.tensor([1, 3])) == formula.joint([1, 3])
    assert tt.compile([tt.exactly_one(torch.arange(1, 5))]).count() == 4
    with pytest.raises(tt.InputError, match="integer literals"):
        tt.compile([torch.tensor([True, True])])


def test_types_copies_and_mistakes():
    layer = CircuitLayer(tt.compile([[1, 2], [-1, 3]]))
    for dtype, cases in product([torch.float16, torch.bfloat16, torch.float32], [(), (0,), (2, 5)]):
        chances = torch.full((*cases, 3), 0.5, dtype=dtype, requires_grad=True)
        (found := layer(chances)).sum().backward()
        assert (found.dtype, found.shape, chances.grad.dtype) == (dtype, cases, dtype)
    file = io.BytesIO()
    torch.save(torch.nn.Sequential(torch.nn.Sigmoid(), layer), file)
    loaded = torch.load(io.BytesIO(file.getvalue()), weights_only=False)[1]
    for own in (pickle.loads(pickle.dumps(layer)), copy.deepcopy(layer), loaded):
        assert own(torch.tensor([1.0, 0, 0.25])).item() == pytest.approx(math.log(0.25))
    for bad, message in (
        ([0.5, 0.5], r"shape \(\.\.\., 3\)"),
        ([2.0, 0, 0], "sigmoid"),
        ([math.nan, 0, 0], "0 to 1"),
        ([1, 0, 0], "floating"),
    ):
        with pytest.raises(tt.InputError, match=message):
            layer(torch.tensor(bad))
