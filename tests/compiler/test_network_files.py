"""Network files as people and tools write them, and files that only look like something we read."""

from fractions import Fraction

import pytest
from test_networks import BIF, HUGIN, POSTERIOR, UAI, XDSL, XMLBIF

import treetally as tt

QUERY = "P(A=<5 | C!=Asy/Patch)"


def bif(name, listed, first, second):
    return f"""network n {{}}
variable {name} {{ type discrete [ 2 ] {{ {listed} }}; }}
variable late {{ type discrete [ 2 ] {{ y, n }}; }}
probability ( {name} ) {{ table 0.4, 0.6; }}
probability ( late | {name} ) {{ ({second}) 0.2, 0.8; ({first}) 0.9, 0.1; }}
"""


@pytest.mark.parametrize("separator", [", ", ",", " ,\n "])
@pytest.mark.parametrize(
    ("name", "states"),
    [
        ("road works", ("light rain", "dry")),
        ("road.works-2", ("yes (daily)", "no")),
        ("size (m)", ("(0,10]", "(10,20]")),
        ("size[0]", ("[-inf, 1.5)", "[1.5, 3e+02]")),
        ("network type", ("[0;1[", "[1;2]")),
        ("a variable", ("f(x,y)", "a//b")),
        ("table", ("default", "property")),
    ],
)
def test_bif_names_without_quotes(write, name, states, separator):
    circuit = tt.compile(write(bif(name, separator.join(states), *states)))
    assert circuit.marginals({"late": "y"}, exact=True)[name] == dict(zip(states, [Fraction(3, 4), Fraction(1, 4)]))


@pytest.mark.parametrize("listed", ["y,// one\n n// two; {\n", "y/* one */n/**/", "y, n//two\n"])
def test_a_comment_may_touch_a_word(write, listed):
    assert tt.compile(write(bif("a", listed, "y", "n"))).states("a") == ("y", "n")


def test_a_url_is_no_comment(write):
    text = BIF.replace("property p = (1, 2);", "property see http://example.org/a;")
    assert tt.compile(write(text)).probability(QUERY, exact=True) == POSTERIOR


def test_names_that_cannot_be_told_apart_get_a_warning(write):
    nodes = "".join(f'node {name} {{ states = ("y" "n"); }}\n' for name in ("a", "b c", "a b", "c", "d"))
    roots = "".join(f"potential ({name}) {{ data = (1 1); }}\n" for name in ("a", "b c", "a b", "c"))
    with pytest.warns(tt.InputWarning, match="line 10: names with spaces make the table of d ambiguous"):
        tt.compile(write(f"{nodes}{roots}potential (d | a b c) {{ data = (1 2 3 4 5 6 7 8); }}"))


def test_hugin_rows_are_normalised(write):
    text = HUGIN.replace("(.4 .6)", "(40 60)").replace("(.9 .1)", "(18 2)").replace("(.2 .8)", "(1 2)")
    circuit = tt.compile(write(text))
    assert circuit.weighted_count(exact=True) == 1
    assert circuit.probability("B=y", exact=True) == Fraction(14, 25)


@pytest.mark.parametrize(
    "text", [BIF, HUGIN, XMLBIF, XDSL, UAI, UAI.replace("BAYES", "MARKOV")], ids=lambda text: text[:6]
)
def test_rounding_noise_is_zero(write, text):
    head, _, tail = text.rpartition("1 0")
    wanted = tt.compile(write(text)).marginals(exact=True)
    assert tt.compile(write(f"{head}1 -1.2e-7{tail}")).marginals(exact=True) == wanted


def test_rounding_noise_in_python():
    circuit = tt.compile(tt.Network().add("a", ["y", "n"], [1, -1.2e-7]))
    assert circuit.forced() == {"a": "y"}
    assert circuit.with_tables({"a": [-1e-9, 1]}).forced() == {"a": "n"}
    with pytest.raises(tt.InputError, match="negative"):
        tt.compile(tt.Network().add("a", ["y", "n"]).add_factor(["a"], [1e-7, -1e-7]))


LOOKS = ["p cnf 3 2", "p tw 3 2", "bool x", "var x in y", "individuals were tested", "net {", "node a {", "sdd 3"]
LOOKS += ["variable a { type", "network x {", "bnet a {", "BAYES 3"]


@pytest.mark.parametrize("look", LOOKS)
def test_free_text_does_not_decide_the_format(write, look):
    for text in [
        HUGIN.replace('label = ""', f'label = "See\n{look}\n"'),
        f"% {look}\n{HUGIN}",
        BIF.replace('"x; y"', f'"\n{look}\n"'),
        f"/*\n{look}\n*/\n{BIF}",
        XMLBIF.replace("<NAME>n", f"<NAME>\n{look}\n"),
    ]:
        assert tt.compile(write(text)).probability(QUERY, exact=True) == POSTERIOR
    assert tt.compile(write(f"c {look}\np cnf 2 1\nc {look}\n1 2 0\n")).count() == 3
    assert tt.compile(write(f"# {look}\nbool a, b\n# {look}\na or b\n")).count() == 3
    assert tt.compile(write(f"# {look}\n{UAI}")).probability("0=0 | 2=1", exact=True) == POSTERIOR


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        ('belief network "n"\nnode a {\n type : discrete [ 2 ] = { "y", "n" };\n}', "f", "DSC"),
        ("// ~->[DNET-1]->~\nbnet n {\nnode a {\n kind = NATURE;\n};\n};", "f", "Netica"),
        ("c ids count from 0\nsdd 1\nL 0 0 1\n", "f", "sentential decision diagram"),
        ("c a tree\nvtree 1\nL 0 1\n", "f", "vtree"),
        ("aag 1 1 0 1 0\n2\n2\n", "f", "AIGER"),
        ("* #variable= 1 #constraint= 1\n+1 x1 >= 1;\n", "f", "OPB"),
        ("1\n\n1\n0\n2\n1\n0 1\n", "f.fg", "by its ending a libDAI factor graph"),
    ],
)
def test_other_formats_are_named(write, text, name, message):
    with pytest.raises(tt.InputError, match=f"{message}.*not supported"):
        tt.compile(write(text, name))


CYCLIC = "BAYES 2 3 3 2 1 0 2 0 1 3 1 0 0 9 0 1 0 0 0 1 1 0 0"  # its columns sum to 1 too


def test_an_order_that_cannot_be_told_is_standard_with_a_warning(write):
    with pytest.warns(tt.InputWarning, match="--table-order pgmpy"):
        assert tt.compile(write(CYCLIC)).forced()["1"] == "1"
    assert tt.compile("f.cnf", table_order="standard").forced()["1"] == "1"
    assert tt.compile("f.cnf", table_order="pgmpy").forced()["1"] == "2"
    commented = UAI.replace("1 0\n2 0 1\n3 0 1 2\n", "1 0     # A\n2 0 1   # B\n3 0 1 2 # C\n")
    with pytest.warns(tt.InputWarning, match="--table-order pyagrum"):
        assert tt.compile(write(commented)).probability("0=0 | 2=1", exact=True) == POSTERIOR


def test_a_stated_order_is_checked(write):
    with pytest.raises(tt.InputError, match="must be one of standard, pgmpy, pyagrum, not 'genie'"):
        tt.compile(write(UAI), table_order="genie")
    with pytest.raises(tt.InputError, match="line 1: pyAgrum gives the order of a MARKOV table in a comment"):
        tt.compile(write("MARKOV 2 2 2 1 2 0 1 4 1 2 3 4"), table_order="pyagrum")


@pytest.mark.parametrize(
    "states",
    [
        ("(0, 1,200]", "(1,200, 2,400]"),
        ("(0,1,200]", "(1,200,2,400]"),
        ("[-1,000,000.5, 1,000)", "[1,000, inf)"),
        ("]0; 1,200]", "]1,200; 1,00,000]"),
        ("($0, $1,200]", "($1,200, $2,400]"),
        ("1,000-1,999", "2,000+"),
    ],
)
def test_bif_states_with_thousands_separators(write, states):
    circuit = tt.compile(write(bif("rent", ", ".join(states), *states)))
    assert circuit.marginals({"late": "y"}, exact=True)["rent"] == dict(zip(states, [Fraction(3, 4), Fraction(1, 4)]))


def test_a_bif_parent_with_many_states(write):
    states = [f"s{i}" for i in range(20_000)]
    rows = "".join(f"({state}) {i % 2}, {1 - i % 2};" for i, state in enumerate(states))
    text = f"""network n {{}} variable a {{ type discrete [20000] {{ {", ".join(states)} }}; }}
      variable b {{ type discrete [2] {{ y, n }}; }}
      probability (a) {{ table {"0.00002 0.00008 " * 10_000}; }} probability (b | a) {{ {rows} }}"""
    assert tt.compile(write(text)).probability("b=y") == pytest.approx(0.8)
