"""Feature models in each format, their sums, reports, differences and coverings, against brute force."""

import json
import math
import random
import re
from collections import Counter
from itertools import combinations
from pathlib import Path

import pytest
from brute_features import COMPARATORS, Line, selected
from hypothesis import given
from hypothesis import strategies as st

import treetally as tt
from treetally.circuits import _kernel
from treetally.circuits.logic import conditions
from treetally.compiler.model import linear

seeds = st.integers(0, 10**6)
BIKE = Path(__file__).parent.parent.parent / "examples" / "bike.uvl"


def reloaded(circuit):
    circuit.save("f.ttc")
    return tt.load("f.ttc")


@given(seed=seeds)
def test_three_formats_give_one_model(seed, write):
    line = Line(seed)
    for text, name in ((line.uvl(), "f.uvl"), (line.featureide(), "f.xml"), (line.sxfm(), "g.xml")):
        circuit = reloaded(tt.compile(write(text, name)))
        assert circuit.count() == len(line.products()) and {*map(selected, circuit.models())} == {*line.products()}
        for i, parent in line.parents.items():
            feature = circuit.features[line.names[i]]
            assert feature["parent"] == line.names[parent] and line.names[i] in text.split("\n")[feature["line"] - 1]
            assert feature["attributes"] == ({} if name == "g.xml" else {"Price": line.prices[i]})


@pytest.mark.parametrize(
    "way", ["constraint", "terms", "nested", "sorters", "adders", "condition", "saved", "conjoined", "projected"]
)
@given(seed=seeds, comparator=st.sampled_from([*COMPARATORS]), method=st.sampled_from(["auto", "primal", "search"]))
def test_sums(way, seed, comparator, method, write, monkeypatch):
    line, windows, window = Line(seed, 11, 2), [], _kernel.window
    monkeypatch.setattr(_kernel, "window", lambda *args: windows.append(1) or window(*args))
    monkeypatch.setattr(linear, "_LARGEST_DIAGRAM", 0 if way in ("sorters", "adders") else 10**5)
    monkeypatch.setattr(linear, "_MOST_COMPARATORS", 0 if way == "adders" else 10**5)
    products = line.products()
    bound = line.price(line.rng.choice(products)) if products else 7
    wanted = {names for names in products if COMPARATORS[comparator](line.price(names), bound)}
    text, condition = f"sum(Price) {comparator} {float(bound)}", None
    if way == "terms":
        terms = [f'"{name}".Price' for name in line.names]
        text = f"2 * ({' + '.join(terms[:6])}) / 2 - {float(bound)} {comparator} -{' - '.join(terms[6:])}"
    if way in ("nested", "sorters", "adders"):
        text, wanted = f"F1 => ({text})", wanted | {names for names in products if "F1" not in names}
    if way in ("condition", "saved", "conjoined"):
        circuit = tt.compile(write(line.uvl(), "f.uvl"), method=method)
        circuit, condition = (
            (circuit.conjoin(text), None)
            if way == "conjoined"
            else (reloaded(circuit) if way == "saved" else circuit, text)
        )
    elif way == "projected":
        circuit = tt.compile(write(line.uvl(text), "f.uvl"), project=line.names[:7])
        wanted = {names & {*line.names[:7]} for names in wanted}
    else:
        circuit = reloaded(tt.compile(write(line.uvl(text), "f.uvl"), method=method))
    assert circuit.count(condition) == len(wanted)
    assert circuit.count(f"{condition or 'true'}, F2") == sum("F2" in names for names in wanted)
    assert {*map(selected, circuit.models(condition))} == wanted
    if wanted and way != "projected":
        assert {*map(selected, circuit.sample(9, condition, seed=seed))} <= wanted
        assert circuit.best("Price", given=condition)[0].cost == min(map(line.price, wanted))
        assert circuit.distribution("Price", condition) == Counter(map(line.price, wanted))
        assert {name for name, state in circuit.forced(condition).items() if state == "true"} == frozenset.intersection(
            *wanted
        )
    assert False not in map(circuit.check().get, ("decomposable", "smooth", "deterministic"))
    if way in ("constraint", "condition") and comparator != "!=" and 0 < len(wanted) < len(products):
        assert windows or sum(map(bool, line.prices.values())) <= conditions.SHORT_SUM


def test_a_long_sum_has_a_pseudo_polynomial_circuit(write):
    rng = random.Random(0)
    prices, totals = [rng.randint(-5, 20) for _ in range(150)], Counter({0: 1})
    for price in prices:
        totals += {total + price: count for total, count in totals.items()}
    features = "".join(f"   F{i} {{a {price}}}\n" for i, price in enumerate(prices))
    circuit = tt.compile(
        write(f"features\n R\n  optional\n{features}constraints\n sum(R, a) >= 400.5\n sum(a) < 700", "f.uvl")
    )
    assert circuit.count() == sum(count for total, count in totals.items() if 400 < total < 700)
    assert len(tt.explain("f.uvl")["sums"]) == 2
    assert circuit.nodes < 3 * len(prices) * len(totals)
    assert circuit.why(given=[f"-F{i}" for i in range(150)]).constraints[-1]["line"] == 155


@given(seed=seeds, lazy=st.booleans())
def test_the_report(seed, lazy, write):
    line = Line(seed, clauses=5)
    circuit, products = tt.compile(write(line.uvl(), "f.uvl"), lazy=lazy), line.products()
    if not products:
        with pytest.raises(tt.QueryError, match="`why`"):
            circuit.report()
        return
    report, having = circuit.report(), {name: frozenset(x for x in products if name in x) for name in line.names}
    assert report["count"] == str(len(products))
    assert report["sizes"] == {size: str(count) for size, count in Counter(map(len, products)).items()}
    assert {*report["core"]} == frozenset.intersection(*products)
    assert {*report["dead"]} == {name for name in line.names if not having[name]}
    lone = {i for i, parent in line.parents.items() if line.kinds[parent] != "and" and line.children(parent) == [i]}
    tied = {
        i for i, parent in line.parents.items() if having[line.names[i]] == having[line.names[parent]] != frozenset()
    }
    assert {*report["false_optional"]} == {line.names[i] for i in tied - line.mandatory - lone}
    needless = [
        c for i, c in enumerate(line.clauses) if line.products(line.clauses[:i] + line.clauses[i + 1 :]) == products
    ]
    assert [each["text"] for each in report["redundant"]] == [*map(line.clause_text, needless)]
    groups = {frozenset(other for other in line.names if having[other] == having[name]) for name in line.names}
    assert {*map(frozenset, report["atomic_sets"])} == {group for group in groups if len(group) > 1}


def test_a_report_without_its_count(cli, monkeypatch):
    def never(*_):
        raise tt.LimitError("it is too wide")

    monkeypatch.setattr("treetally.compiler.kinds.formula.FormulaModel.compile", never)
    done = cli("report", BIKE, "--json")
    assert json.loads(done.out)["count"] is None and json.loads(done.out)["core"] == ["Bike", "Frame"]
    assert "without the count" in done.err


def test_the_page_and_the_diagram(cli, write):
    write(BIKE.read_text().replace("Rack", '"<Rack>"') + "    Lights => Front\n    !Steel | Carbon\n", "f.uvl")
    assert (
        cli("report", "f.uvl", "-o", "r.html").status
        == cli("draw", "f.uvl", "--view", "features", "-o", "f.dot").status
        == 0
    )
    page = Path("r.html").read_text()
    assert "<Rack>" not in page and '◇ Steel <b class="dead">' in page and "<svg" in page
    assert "odot" in Path("f.dot").read_text() and "alternative" in Path("f.dot").read_text()


@given(seed=seeds, lazy=st.booleans(), with_sum=st.booleans())
def test_differences(seed, lazy, with_sum, write):
    old, new = Line(seed, 10), Line(seed, 10)
    rng, condition = new.rng, new.rng.choice([None, "F1", "-F2 or F3"])
    new.clauses[0] = [(i, rng.random() < 0.5) for i in rng.sample(range(1, 10), 2)]
    new.names[9], new.kinds[rng.randrange(3)] = rng.choice(["F9", "G"]), "or"
    new.mandatory = {i for i in new.mandatory if new.kinds[new.parents[i]] == "and"}
    before = tt.compile(write(old.featureide(), "a.xml"), lazy=lazy)
    after = tt.compile(write(new.uvl(*["sum(Price) < 99"] * with_sum), "b.uvl"), lazy=lazy)
    holds = {None: lambda x: True, "F1": lambda x: "F1" in x}.get(condition, lambda x: "F2" not in x or "F3" in x)
    was, now = (
        {*filter(holds, old.products())},
        {x for x in new.products() if holds(x) and (new.price(x) < 99 or not with_sum)},
    )
    difference = before.diff(after, condition)
    for key, products in {"kept": was & now, "gained": now - was, "lost": was - now}.items():
        assert difference[key] == len(products)
        assert selected(difference.examples[key]) in products if products else difference.examples[key] is None
    assert (difference.added, difference.removed) == ((["G"], ["F9"]) if "G" in new.names else ([], []))
    if was and now:
        assert {*difference.became_core} == frozenset.intersection(*now) - frozenset.intersection(*was)
        assert {*difference.became_dead} == {*new.names} - frozenset.union(*now) - (
            {*old.names} - frozenset.union(*was)
        )
    assert f"kept {difference.kept}" in " ".join(str(difference).split())


def pairs(products, names):
    return {((a, a in x), (b, b in x)) for x in products for a, b in combinations(names, 2)}


@given(seed=seeds, limit=st.integers(2, 5))
def test_coverings_with_a_cap_and_a_start(seed, limit, write):
    line = Line(seed, 10, 1)
    if len(products := line.products()) < 2:
        return
    circuit, every = tt.compile(write(line.uvl(), "f.uvl")), pairs(products, line.names)
    start = [{name: name in x for name in line.names[: 10 - 4 * i]} for i, x in enumerate(line.rng.sample(products, 2))]
    whole, capped = circuit.covering(extend=start, seed=seed), circuit.covering(limit=limit, extend=start, seed=seed)
    assert pairs([*map(selected, whole)], line.names) == every and whole.covered == 1
    assert len(capped) <= limit and (capped.covered == 1) == (pairs([*map(selected, capped)], line.names) == every)
    for covering in (whole, capped):
        assert {*map(selected, covering)} <= {*products}
        assert all(
            (name in selected(model)) == flag for row, model in zip(start, covering) for name, flag in row.items()
        )


def test_the_share_that_is_covered(cli, write):
    covering = tt.compile([], variables=12).covering(limit=3, seed=1)
    assert covering.covered == pytest.approx(
        len(pairs([*map(selected, covering)], [*covering[0]])) / (4 * math.comb(12, 2))
    )
    done = cli("cover", BIKE, "--extend", write("Steel,Carbon\n1,\n1,1\n", "t.csv"))
    assert done.status == 2 and "line 3 of t.csv is impossible" in done.err


@pytest.mark.parametrize("options", [[], ["--method", "primal"]])
def test_a_covering_that_is_stopped_keeps_its_rows(options, cli, write):
    """It needs a million rows."""
    groups = "".join(f"   {x}\n    alternative\n" + "".join(f"     {x}{i}\n" for i in range(1000)) for x in "AB")
    done = cli("cover", write(f"features\n R\n  mandatory\n{groups}", "f.uvl"), "--timeout", 4, "-o", "t.csv", *options)
    rows = Path("t.csv").read_text().split()[1:]
    assert done.status == 3 and f"the {len(rows):,} rows so far are a partial covering" in done.err
    assert all(row.count("1") == 5 for row in rows)


SHOP = "imports\n parts.pay as p\nfeatures\n Shop\n  optional\n   p.Pay {cost 1}\n   Bag\nconstraints\n p.Card => Bag\n"
PAY = """imports
 card
features
 Pay {cost 9}
  or
   Cash
   Card
    optional
     card.Chip {cost 2}
constraints
 Cash => !card.Chip
"""
RULE = "<featureModel><struct>{}</struct><constraints><rule>{}</rule></constraints></featureModel>"


def test_imports(write):
    Path("parts").mkdir()
    write(PAY, "parts/pay.uvl"), write("features\n Chip\n", "parts/card.uvl")
    circuit = tt.compile(write(SHOP, "f.uvl"))
    assert circuit.variables == ("Shop", "p.Pay", "p.Cash", "p.Card", "p.card.Chip", "Bag")
    assert circuit.distribution("cost") == {0: 2, 1: 4, 3: 1}
    assert circuit.why(given="p.Cash, p.card.Chip").constraints == [
        {"line": 11, "text": "Cash => !card.Chip (in parts/pay.uvl)"}
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("imports\n f\nfeatures\n A\n  optional\n   f.A\n", "line 2.*circle"),
        ('imports\n "../f" as up\nfeatures\n A\n', "line 2.*outside the model's folder"),
        ("imports\n gone\nfeatures\n A\n", "line 2.*no file gone.uvl"),
        ("imports\n g\nfeatures\n A\n  optional\n   g.C\n", "only the root"),
        ("features\n A {x 1}\nconstraints\n A.x * A.x > 1\n", "line 4.*not linear"),
        ("features\n A {x 1}\nconstraints\n avg(x) > 1\n", "line 4.*avg"),
        ("features\n A {x 'a'}\nconstraints\n sum(x) > 1\n", "line 4.*not a number"),
        ("features\n A {x 1}\nconstraints\n A.y > 1\n", "line 4.*attribute y"),
        ("features\n A {x 1}\nconstraints\n A.x + 1\n", "line 4.*no constraint"),
        ("features\n A {x 'a'}\nconstraints\n A.x == 'a'\n", "line 4.*compares texts"),
        ('<featureModel><struct>\n<and name="A"><feature name="A"/></and></struct></featureModel>', "line 2.*already"),
        (RULE.format('<feature name="A"/>', "\n<var>B</var>"), "line 2.*B"),
        ("<featureModel><struct/></featureModel>", "one root"),
        ("<feature_model><feature_tree>\n:r A\n\t: B\n</feature_tree></feature_model>", "line 3.*under a group"),
        (
            "<feature_model><feature_tree>\n:r A\n</feature_tree><constraints>\nc: ~b\n</constraints></feature_model>",
            "line 4.*'b'",
        ),
        ("<feature_model><feature_tree>\n:r A\n\t:o B\n", "never closed"),
    ],
)
def test_refusals(text, message, write):
    write("features\n B\n  optional\n   C\n", "g.uvl")
    with pytest.raises(tt.InputError, match=message):
        tt.compile(write(text, "f.xml" if text[0] == "<" else "f.uvl"))


def test_names_that_repeat_in_sxfm(write):
    text = ":r Car (r)\n\t:o Light (a)\n\t:o Light(b)\n\t:o R&amp;D\n</feature_tree><constraints>\nc1: ~a or R&amp;D\n"
    circuit = tt.compile(write(f"<feature_model><feature_tree>\n{text}</constraints></feature_model>", "f.xml"))
    assert circuit.variables == ("Car", "Light (a)", "Light (b)", "R&D") and circuit.count("a") == 2


def test_a_rule_that_is_nested_deeply(write):
    features, rule = "".join(f'<feature name="F{i}"/>' for i in range(3000)), "<var>F0</var>"
    rule = "".join(f"<disj><var>F{i}</var>" for i in range(1, 3000)) + rule + "</disj>" * 2999
    text = RULE.format(f'<and name="R">{features}</and>', rule)
    assert tt.compile(write(text, "f.xml")).count() == 2**3000 - 1


def test_uvls_operators_in_conditions():
    circuit = tt.compile(BIKE)
    assert circuit.count("!Steel | Rack => Motor & Front") == circuit.count("(not Steel or Rack) -> (Motor and Front)")
    assert circuit.count("Rack<=>Motor") == circuit.count("Rack <-> Motor")
    assert circuit.probability("Rack | Motor") == circuit.probability("Rack", "Motor")
    with pytest.raises(tt.QueryError, match=re.escape("needs brackets")):
        circuit.count("Rack => Motor => Front")
