"""Every option against every kind of input. It is either honoured, or refused with a message that names it."""

import json
import math
import re
import shutil
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import pytest

import treetally as tt
from treetally._cli.table import COMMANDS
from treetally.circuits.base.limits import Budget
from treetally.circuits.evaluation.cluster import Cluster
from treetally.compiler.session import Session

DATA = Path(__file__).parent.parent / "data"
CNF = "p cnf 4 5\n1 2 0\n2 3 0\n-4 1 0\n-4 3 0\n4 -1 -3 0\n"
WEIGHTS = "c p weight 1 9 0\nc p weight -1 2 0\n"
UAI = "BAYES\n3\n2 2 2\n3\n1 0\n2 0 1\n2 1 2\n2 {}\n4 0.1 0.9 0.6 0.4\n4 0.3 0.7 0.8 0.2\n"
BIF = """network n {{}}
variable a {{ type discrete [2] {{ no, yes }}; }}
variable b {{ type discrete [2] {{ no, yes }}; }}
variable c {{ type discrete [2] {{ no, yes }}; }}
probability (a) {{ table {}; }}
probability (b | a) {{ (no) 0.1, 0.9; (yes) 0.6, 0.4; }}
probability (c | b) {{ (no) 0.3, 0.7; (yes) 0.8, 0.2; }}
"""
TREE = """<opsa-mef><define-fault-tree name="t">
<define-gate name="top"><or><basic-event name="a"/><gate name="both"/></or></define-gate>
<define-gate name="both"><and><basic-event name="b"/><basic-event name="c"/></and></define-gate>
<define-basic-event name="a">{}</define-basic-event>
<define-basic-event name="b"><float value="0.2"/></define-basic-event>
<define-basic-event name="c"><float value="0.3"/></define-basic-event>
</define-fault-tree></opsa-mef>"""
FILES = {
    "f.cnf": CNF,
    "w.cnf": CNF + "c p weight 2 0.25 0\nc p weight -2 0.5 0\n",
    "f.uvl": "features\n\tr\n\t\toptional\n\t\t\ta\n\t\t\tb\n\t\t\tc\nconstraints\n\ta => b\n",
    "f.kb": "bool a, b\nvar c in {x, y, z}\nweight b 3\na -> b\nb or c = x\n",
    "f.gr": "p tw 4 3\n1 2\n2 3\n3 4\n",
    "f.bif": BIF.format("0.25, 0.75"),
    "other.bif": BIF.format("0, 1"),
    "f.uai": UAI.format("0.25 0.75"),
    "other.uai": UAI.format("0 1"),
    "turned.uai": "BAYES\n2\n2 2\n2\n1 0\n2 0 1\n2 0.25 0.75\n4 0.1 0.6 0.9 0.4\n",
    "f.xml": TREE.format('<float value="0.1"/>'),
    "timed.xml": TREE.format('<exponential><float value="1e-4"/><system-mission-time/></exponential>'),
    "drawn.xml": TREE.format('<uniform-deviate><float value="0.1"/><float value="0.3"/></uniform-deviate>'),
    "more.xml": """<opsa-mef><define-fault-tree name="u">
<define-gate name="fine"><not><gate name="top"/></not></define-gate></define-fault-tree></opsa-mef>""",
    "w.txt": WEIGHTS,
    "w.kb": "weight a 9\n",
    "graph.kb": 'weight "1" 9\n',
    "uvl.txt": "c p weight 2 9 0\nc p weight -2 2 0\n",
}


class Input(NamedTuple):
    """`a` and `b` are two of its variables, with two states each. `weights` is a file that changes those of `a`."""

    words: tuple
    a: str
    b: str
    weights: str = "w.txt"


INPUTS = {
    "cnf": Input(("f.cnf",), "1", "2"),
    "weighted": Input(("w.cnf",), "1", "2"),
    "uvl": Input(("f.uvl",), "a", "b", "uvl.txt"),
    "knowledge": Input(("f.kb",), "a", "b", "w.kb"),
    "graph": Input(("f.gr", "--problem", "independent-sets"), "1", "2", "graph.kb"),
    "bif": Input(("f.bif",), "a", "b", "other.bif"),
    "uai": Input(("f.uai",), "0", "1", "other.uai"),
    "tree": Input(("f.xml",), "a", "top"),
    "saved": Input(("f.ttc",), "1", "2"),
    "bare": Input(("bare.ttc",), "1", "2"),
    "nnf": Input(("f.nnf",), "1", "2"),
}
ALL, NETWORKS, CIRCUITS = {*INPUTS}, {"bif", "uai"}, {"saved", "bare", "nnf"}
WEIGHTED = {"weighted", "knowledge", "tree", "saved", "bare"}


@pytest.fixture(autouse=True)
def files(write, without_model):
    for name, text in FILES.items():
        write(text, name)
    tt.compile("w.cnf").save("f.ttc")
    tt.compile("f.cnf").export("f.nnf")
    without_model(shutil.copy("f.ttc", "bare.ttc"))


class Trial:
    """It runs commands on one kind of input, with one option."""

    def __init__(self, cli, kind, option, monkeypatch):
        self.cli, self.kind, self.option, self.monkeypatch = cli, kind, option, monkeypatch
        self.words, self.a, self.b, self.weights = INPUTS[kind]
        self.state = {"bif": "yes", "uai": "1"}.get(kind, "true")
        self.condition = f'"{self.a}"="{self.state}"'

    def run(self, command, *more):
        """The output includes any file that was written."""
        event = f'"{self.b}"="{self.state}"'
        needed = {"query": [event], "joint": [self.b], "entails": [event], "compile": ["-o", "out.ttc"]}
        needed |= {"export": ["-o", "out.nnf"], "draw": ["-o", "out.dot"], "sample": ["-n", 60, "--seed", 1]}
        needed |= {"cover": ["--seed", 1]}
        done = self.cli(command, self.words[0], *needed.get(command, ()), *self.words[1:], *more)
        written = [path.read_bytes().decode("latin-1") for path in Path().glob("out.*")]
        for path in Path().glob("out.*"):
            path.unlink()
        return done._replace(out=re.sub(r", [\d.]+ s$", "", done.out) + "".join(written))

    def out(self, command, *more):
        done = self.run(command, *more)
        assert done.status == 0, (command, more, done.err)
        return done.out

    def json(self, command, *more):
        return json.JSONDecoder().raw_decode(self.out(command, *more, "--json"))[0]

    def count(self, *more):
        return pytest.approx(float(Fraction(self.out("count", *more))), rel=1e-9)

    def changes(self, commands, *value, beside=()):
        for command in commands.split():
            assert self.out(command, *beside, self.option, *value) != self.out(command, *beside), command

    def is_refused(self, commands, *value, beside=()):
        for command in commands.split():
            done = self.run(command, *beside, self.option, *value)
            assert (done.status, done.out) == (2, "") and self.option.lstrip("-") in done.err, (command, done.err)

    def sessions(self, command, *value):
        """Returns the sessions that a command opens."""
        opened, start = [], Session.__init__
        with self.monkeypatch.context() as patch:
            patch.setattr(Session, "__init__", lambda session, *args: opened.append(session) or start(session, *args))
            self.out(command, self.option, *value)
        return opened


TABLE = {}
NUMERIC = "count query marginals joint gradient sample"
LOGICAL = "models cover atomic entails forced"


def row(*options, honoured=ALL, refused=("count",)):
    """Declares the check for the inputs that honour an option. The others must refuse it: a command, and a value."""

    def declare(check):
        TABLE.update(dict.fromkeys(options, (check, honoured, refused)))
        return check

    return declare


@row("--given", "--evidence")
def conditions(trial):
    Path("e.txt").write_text(trial.condition + "\n")
    value = trial.condition if trial.option == "--given" else "e.txt"
    trial.changes(f"{NUMERIC} models cover forced draw", value)
    share = trial.json("marginals")["marginals"][trial.a][trial.state]
    assert share * trial.count().expected == trial.count(trial.option, value)
    assert trial.cli("entails", trial.words[0], trial.condition, *trial.words[1:], trial.option, value).out == "true"
    assert trial.json("mpe", trial.option, value)["assignment"][trial.a] == trial.state
    (trial.is_refused if trial.kind in ("bare", "nnf") else trial.changes)("explain", value)
    trial.is_refused("compile export check", value)


@row("--likelihood")
def likelihood(trial):
    value, given = f"{trial.a}=1,9", trial.count("--given", trial.condition).expected
    trial.changes(f"{NUMERIC} draw", value)
    assert trial.count().expected + 8 * given == trial.count(trial.option, value)
    trial.is_refused(f"{LOGICAL} compile explain", value)


@row("--weights")
def weights(trial):
    trial.changes("query marginals joint gradient sample compile", trial.weights)
    trial.changes("count", trial.weights, beside=["--given", trial.condition])
    trial.changes("draw", trial.weights, beside=["--given", "true"])
    if trial.kind in NETWORKS:
        trial.changes("models", trial.weights)
        assert trial.out("marginals", "--weights", trial.weights) == trial.cli("marginals", trial.weights).out
    else:
        trial.is_refused(LOGICAL if trial.kind == "tree" else f"{LOGICAL} draw", trial.weights)


@row("--unweighted", honoured=ALL - NETWORKS)
def unweighted(trial):
    assert trial.out("count", "--unweighted") == str(len(trial.out("models").splitlines()))
    trial.changes(f"{NUMERIC} compile" if trial.kind in WEIGHTED else "")


@row("--exact")
def exact(trial):
    trial.changes("query marginals joint")
    assert float(Fraction(trial.out("count", "--exact"))) == trial.count() and "." not in trial.out("count", "--exact")
    trial.is_refused(f"{LOGICAL} mpe sample")


@row("--method", honoured=ALL - CIRCUITS, refused=("count compile", "search"))
def method(trial):
    assert "search" in trial.json("compile", "--method", "search")["method"] != trial.json("compile")["method"]
    assert trial.count("--method", "search").expected == trial.count()
    assert "no method 'guess'" in trial.run("count", "--method", "guess").err
    trial.is_refused("export", "search", beside=["--format", "gr"])


@row("--decomposition", honoured=ALL - CIRCUITS, refused=("count compile", "d.td"))
def decomposition(trial):
    trial.out("export", "--format", "td", "-o", "d.td")
    assert trial.count("--decomposition", "d.td").expected == trial.count()
    assert trial.sessions("compile", "d.td")[0].options.decomposition.source == "d.td"
    Path("d.td").write_text("s td 1 1 1\nb 1 1\n")
    for command in ("marginals", "compile", "explain"):
        assert "d.td" in trial.run(command, "--decomposition", "d.td").err


@row("--monotone", "--complete")
def shapes(trial):
    """These circuits are too small to differ. test_routes.py and test_deferring.py have some that do."""
    for command in ("count", "marginals", "compile"):
        assert getattr(trial.sessions(command)[0].options, trial.option[2:])
    assert trial.count(trial.option).expected == trial.count()
    trial.is_refused("export", beside=["--format", "gr"])


@row("--project", honoured=ALL - CIRCUITS - NETWORKS, refused=("count marginals compile", "1"))
def project(trial):
    names = f"{trial.a},{trial.b}"
    trial.changes("marginals models mpe compile", names)
    assert [*trial.json("marginals", "--project", names)["marginals"]] == [trial.a, trial.b]
    trial.is_refused("importance cutsets", names)


@row("--keep", honoured=ALL - CIRCUITS, refused=("count compile", "1"))
def keep(trial):
    assert trial.count("--keep", trial.a).expected == trial.count()
    assert "nowhere" in trial.run("count", "--keep", "nowhere").err
    if trial.kind == "bif":
        assert [*trial.json("marginals", "--keep", "b")["marginals"]] == ["a", "b"]
    elif trial.kind != "uai":
        kept, first = [], Session._first
        trial.monkeypatch.setattr(Session, "_first", lambda s, *args: kept.append(s.options.keep) or first(s, *args))
        assert trial.out("compile", "--keep", trial.a) and [*map(len, kept)] == [1]


@row("--variables", honoured=set(), refused=("count compile", 77))
def variables(trial):
    """Every one of these inputs states the number itself."""


@row("--encoding")
def encoding(trial):
    Path("e.txt").write_bytes(f"# {chr(0x44F)}\n{trial.condition}\n".encode("cp1251"))
    assert trial.out("count", "--evidence", "e.txt", "--encoding", "cp1251") == trial.out(
        "count", "--given", trial.condition
    )
    trial.is_refused("count compile", "nonesuch")


@row("--table-order", honoured={"uai"}, refused=("count compile", "pgmpy"))
def table_order(trial):
    trial.words = ("turned.uai",)
    assert trial.out("marginals", "--table-order", "pgmpy") != trial.out("marginals", "--table-order", "standard")


@row("--mission-time", honoured={"tree"}, refused=("count compile", 5))
def mission_time(trial):
    trial.words = ("timed.xml",)
    trial.changes("query marginals importance cutsets compile", 5)


@row("--problem", honoured={"graph"}, refused=("count compile", "matchings"))
def problem(trial):
    assert (trial.out("count"), trial.out("count", "--problem", "matchings")) == ("8", "5")


@row("--colours", honoured={"graph"}, refused=("count", 3))
def colours(trial):
    assert trial.out("count", "--problem", "colourings", "--colours", 3) == "24"
    trial.is_refused("count", 3)


@row("--white", honoured={"graph"}, refused=("count", 1))
def white(trial):
    trial.changes("count models", 1, beside=["--problem", "edge-covers"])
    trial.is_refused("count", 1)


@row("--lambda", honoured={"graph"}, refused=("count", 2))
def fugacity(trial):
    assert trial.count("--lambda", 2) == 21
    trial.is_refused(f"{LOGICAL} draw", 2)
    trial.is_refused("count", 2, beside=["--problem", "colourings", "--colours", 3])


@row("--timeout", "--memory", "--threads")
def limits(trial):
    budgets, start = [], Budget.__init__
    trial.monkeypatch.setattr(Budget, "__init__", lambda *args, **more: budgets.append(args) or start(*args, **more))
    place, text, value = {"--timeout": (1, 999, 999), "--memory": (2, "9G", "9G"), "--threads": (3, 3, 3)}[trial.option]
    assert trial.out("count", trial.option, text) and budgets[0][place] == value
    assert trial.run("count", trial.option, -1).status == 2


@row("--scheduler")
def scheduler(trial):
    """Nothing is connected to, since the connection is replaced."""
    addresses = []
    trial.monkeypatch.setattr(Cluster, "at", lambda address, _: addresses.append(address))
    assert trial.count("--scheduler", "somewhere").expected == trial.count() and addresses == ["somewhere"]
    trial.is_refused("explain export check", "somewhere")


@row("--reproducible")
def reproducible(trial):
    """These circuits are too small to differ. test_reproducible.py has some that race."""
    budgets, start = [], Budget.__init__
    trial.monkeypatch.setattr(Budget, "__init__", lambda *args, **more: budgets.append(args) or start(*args, **more))
    for command in ("count", "marginals", "compile", "explain", "export"):
        budgets.clear()
        assert trial.out(command, trial.option) and budgets[0][0].reproducible
    assert trial.count(trial.option).expected == trial.count()
    trial.monkeypatch.setattr(Cluster, "at", lambda *_: pytest.fail("it connected"))
    trial.is_refused("count compile", beside=["--scheduler", "somewhere"])


@row("--json")
def as_json(trial):
    for command in f"{NUMERIC} {LOGICAL} mpe explain compile".split():
        assert isinstance(trial.json(command), dict)
    trial.is_refused("export draw")


@row("--competition")
def competition(trial):
    task = "wmc" if trial.kind in WEIGHTED | NETWORKS else "mc"
    assert trial.out("count", "--competition").split("\n")[:2] == ["s SATISFIABLE", f"c s type {task}"]
    trial.is_refused("count", beside=["--json"])


@row("--cases")
def cases(trial):
    Path("c.csv").write_text(f"{trial.a}\n{trial.state}\n")
    last = trial.out("count", "--cases", "c.csv").split("\n")[-1].split(",")[-1]
    assert float(last) == trial.count("--given", trial.condition)
    trial.changes("marginals", "c.csv")
    for other in ("--exact", "--json"):
        trial.is_refused("count marginals", "c.csv", beside=[other])


@row("--output")
def output(trial):
    Path("c.csv").write_text(f"{trial.a}\n{trial.state}\n")
    for command, *more in (["models"], ["cover"], ["sample"], ["count", "--cases", "c.csv"], ["export"], ["compile"]):
        path = Path(command + {"export": ".nnf", "compile": ".ttc"}.get(command, ".csv"))
        assert trial.run(command, *more, "--output", path).status == 0 and path.stat().st_size
    for command in ("count", "marginals"):
        assert "goes with --cases" in trial.run(command, "--output", "r.csv").err


@row("--file")
def file(trial):
    Path("q.txt").write_text("true\nfalse\n")
    assert trial.json("query", "--file", "q.txt")["probabilities"][1:] == [1, 0]


@row("--tables", honoured=NETWORKS, refused=("gradient",))
def tables(trial):
    assert [*trial.json("gradient", "--tables")] == ["tables"]


@row("-n", "--limit")
def lengths(trial):
    assert len(trial.out("sample" if trial.option == "-n" else "models", trial.option, 2).split("\n")) == 2
    trial.changes("cutsets" if (trial.kind, trial.option) == ("tree", "--limit") else "", 1)


@row("--estimate")
def estimate(trial):
    for command in ("count", "query"):
        assert trial.json(command, "--estimate")["finished"] and "finished" not in trial.json(command)
        assert float(trial.out(command, "--estimate")) == pytest.approx(float(trial.out(command)))
    trial.is_refused("count query", beside=["--exact"])


@row("--seed")
def seed(trial):
    trial.is_refused("count query", 2)
    trial.changes("sample", 2)
    assert trial.out("sample", "--seed", 2) == trial.out("sample", "--seed", 2)
    assert len({trial.out("cover", "--strength", 1, "--seed", number) for number in range(8)}) > 1


@row("--strength")
def strength(trial):
    assert len(trial.out("cover", "--strength", 1)) < len(trial.out("cover", "--strength", 3))


@row("--gate")
def gate(trial):
    if trial.kind == "tree":
        trial.changes("importance cutsets", "both")
    else:
        assert "needs a fault tree" in trial.run("importance", "--gate", trial.a).err


@row("--all", "--count", "--order", "--cut-off")
def cut_sets(trial):
    value = {"--order": [1], "--cut-off": [0.08]}.get(trial.option, [])
    if trial.kind != "tree":
        assert "needs a fault tree" in trial.run("cutsets", trial.option, *value).err
    elif trial.option == "--all":
        assert sorted(trial.out("cutsets", "--all").split()) == sorted(trial.out("cutsets").split())
        trial.is_refused("cutsets", beside=["--limit", 1])
    else:
        trial.changes("cutsets", *value)


@row("--step", "--trials")
def sweeps(trial):
    command = "curve" if trial.option == "--step" else "uncertainty"
    if trial.kind == "tree":
        trial.words = ("timed.xml" if command == "curve" else "drawn.xml", *["--seed", 1] * (command != "curve"))
        trial.changes(command, 1000)
    else:
        assert "needs a fault tree" in trial.run(command, trial.option, 1000).err


@row("--set", honoured={"tree"}, refused=("count compile", "1=0.5"))
def setting(trial):
    trial.changes("query marginals importance cutsets compile", "a=0.5")


@row("--include", honoured={"tree"}, refused=("count compile", "more.xml"))
def include(trial):
    trial.changes("marginals compile", "more.xml")


@row("--minimize", "--maximize", "--of")
def costs(trial):
    outputs = set()
    for cost in (2, -3):
        Path("c.csv").write_text(f"{trial.a},{trial.state},{cost}\n")
        outputs.add(trial.out("distribution" if trial.option == "--of" else "best", trial.option, "c.csv"))
    assert len(outputs) == 2


@row("--width")
def width(trial):
    Path("c.csv").write_text(f"{trial.a},{trial.state},1\n")
    trial.changes("distribution", 5, beside=["--of", "c.csv"])


@row("--do", honoured=NETWORKS, refused=("count compile", "1"))
def intervention(trial):
    trial.changes("query marginals compile", trial.condition)


@row("--prior", "--iterations", "--tolerance")
def learning(trial):
    Path("c.csv").write_text(f"{trial.b}\n{trial.state}\n")
    more = ["--cases", "c.csv", "-o", "out.bif"]
    if trial.kind in NETWORKS:
        trial.changes("learn", 1, beside=more)
    else:
        assert "needs a Bayesian network" in trial.run("learn", *more, trial.option, 1).err


@row("--extend")
def extend(trial):
    Path("c.csv").write_text(trial.out("sample", "-n", 1, "--seed", 5, "-o", "out.csv"))
    assert trial.out("cover", "--extend", "c.csv").split("\n")[0] == trial.out("sample", "-n", 1, "--seed", 5)


@row("--format")
def form(trial):
    trial.changes("export", "d4")
    (trial.is_refused if trial.kind in ("bare", "nnf") else trial.changes)("export", "gr")


@row("--graph", honoured=ALL - {"bare", "nnf"}, refused=("export draw", "incidence"))
def graph(trial):
    trial.changes("export", "incidence", beside=["--format", "gr"])
    trial.is_refused("export draw", "incidence")


@row("--view")
def view(trial):
    trial.changes("draw" if trial.kind in (*NETWORKS, "tree") else "", "gates")
    trial.is_refused("draw", "nonesuch")
    (trial.is_refused if trial.kind in ("bare", "nnf") else trial.changes)("draw", "incidence")


@row("--depth")
def depth(trial):
    trial.changes("draw", 0, beside=["--view", "gates"])
    trial.is_refused("draw", 1, beside=["--view", "incidence"])


@row("--focus")
def focus(trial):
    trial.changes("draw", trial.a)
    trial.is_refused("draw", trial.a, beside=["--view", "incidence"])


@row("--node")
def node(trial):
    number = next(n for n in range(99) if trial.run("draw", "--view", "gates", "--node", n).status == 0)
    trial.changes("draw", number, beside=["--view", "gates"])
    trial.is_refused("draw", 1, beside=["--view", "incidence"])


@row("--against")
def against(trial):
    trial.words = trial.words[:1]
    if trial.kind not in CIRCUITS:
        assert trial.run("check", "--against", "f.cnf").status == 2
        return
    Path("g.cnf").write_text("p cnf 4 1\n1 0\n")
    assert trial.json("check", "--against", "f.cnf")["equivalent"]
    assert trial.run("check", "--against", "g.cnf").status == 1


def test_the_table_has_every_option():
    flags = {flags.split()[-1] for command in COMMANDS.values() for flags in command.arguments()}
    assert {flag for flag in flags if flag.startswith("-")} == {*TABLE}


@pytest.mark.parametrize("option", TABLE)
def test_an_option_is_honoured_or_refused(option, cli, monkeypatch):
    check, honoured, refused = TABLE[option]
    for kind in INPUTS:
        with monkeypatch.context() as patch:
            trial = Trial(cli, kind, option, patch)
            try:
                check(trial) if kind in honoured else trial.is_refused(*refused)
            except AssertionError as error:
                raise AssertionError(f"{option} fails on the input {kind}") from error


@pytest.mark.parametrize("kind", [kind for kind in INPUTS if kind != "graph"])
@pytest.mark.parametrize("function", [tt.compile, tt.explain])
def test_python_refuses_what_the_input_cannot_honour(function, kind):
    """A network takes any `table_order`, since a query may name a file of other tables."""
    (path,) = INPUTS[kind].words
    unused = {"variables": 77} | ({} if kind == "tree" else {"mission_time": 5})
    for name, value in (unused | ({} if kind in NETWORKS else {"table_order": "pgmpy"})).items():
        for opening in (function, tt.load) if kind in CIRCUITS and name != "mission_time" else (function,):
            with pytest.raises(tt.InputError, match=name.replace("_", "[-_]")):
                opening(path, **{name: value})


def test_python_honours_the_arguments_for_reading(cli):
    assert tt.compile("timed.xml", mission_time=5).probability("a") == pytest.approx(-math.expm1(-5e-4), rel=1e-9)
    turned = tt.compile("turned.uai", table_order="pgmpy")
    turned.save("n.ttc")
    assert turned.probability("1=1") == pytest.approx(0.525)
    assert tt.load("n.ttc", table_order="pgmpy").probability("1=1", weights="turned.uai") == pytest.approx(0.525)
    assert tt.compile([[1, 2]], variables=4).count() == 12
    tt.compile([[1, 2]]).export("d4.nnf", "d4")
    assert tt.load("d4.nnf", variables=4).count() == 12 == int(cli("count", "d4.nnf", "--variables", 4).out)


def test_a_saved_fault_tree_keeps_its_mission_time(cli):
    tt.compile("timed.xml", mission_time=5).save("t.ttc")
    assert float(cli("query", "t.ttc", "a").out) == pytest.approx(-math.expm1(-5e-4))
    assert float(cli("query", "t.ttc", "a", "--mission-time", 6).out) == pytest.approx(-math.expm1(-6e-4))


def test_monotone_is_refused_for_a_signed_circuit_without_its_model(cli):
    done = cli("count", DATA / "version-3.ttc", "--monotone")
    assert done.status == 2 and "--monotone" in done.err


def test_project_on_a_network_names_the_variables_of_mpe(cli):
    assert json.loads(cli("mpe", "f.bif", "--project", "b", "--json").out)["assignment"] == {"b": "yes"}


def test_the_type_line_asks_for_a_weighted_count_without_any_weights(cli, write):
    path = write("c t wmc\n" + CNF, "t.cnf")
    assert "c s type wmc" in cli("count", path, "--competition").out.split("\n")
    assert "c s type mc" in cli("count", path, "--competition", "--unweighted").out.split("\n")


def test_one_weight_of_an_event_gets_a_warning():
    circuit = tt.compile("f.xml")
    with pytest.warns(tt.InputWarning, match=r"two weights of a now sum to 1\.4"):
        assert circuit.probability("a", weights={"a": 0.5}) == pytest.approx(0.5 / 1.4)
    assert circuit.probability("a", weights={"a": 0.5, "-a": 0.5}) == pytest.approx(0.5)
