"""Inside ProbLog, against its own engines."""

import math
import random
import subprocess
import sys
from itertools import product

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from problog.ddnnf_formula import DDNNF
from problog.errors import InconsistentEvidenceError, InvalidValue, ProbLogError
from problog.evaluator import Semiring, SemiringLogProbability, SemiringProbability, SemiringSymbolic
from problog.formula import LogicDAG
from problog.learning.lfi import run_lfi
from problog.logic import Term
from problog.program import PrologString
from problog.sdd_formula import SDD
from problog.tasks import probability

from treetally.problog import Circuit

seeds = st.integers(0, 10**6)
fewer = settings(max_examples=max(settings().max_examples // 2, 1))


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
