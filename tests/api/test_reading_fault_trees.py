"""What the reader of Open-PSA files makes of expressions, numbers, names and units, and what it refuses."""

import math
import shutil
from fractions import Fraction
from pathlib import Path

import pytest
from test_fault_trees import COOLING, TIME, basic_event, either, number, ratio, scram

import treetally as tt

EXPRESSIONS = [
    (f"<exponential>{number('1e-4')}{TIME}</exponential>", 1 - math.exp(-0.01)),
    (f"<GLM>{number(0.1)}{number(0.002)}{number(0.008)}{TIME}</GLM>", 0.2 - 0.1 * math.exp(-1)),
    (f"<Weibull>{number(400)}{number(2)}{number(20)}{TIME}</Weibull>", 1 - math.exp(-0.04)),
    (f'<div><sub><int value="3"/>{number(1)}{number(0.5)}</sub><mul><pi/>{number(2)}</mul></div>', 0.75 / math.pi),
    (f"<ite><gt>{TIME}{number(50)}</gt><parameter name='drift'/>{number(1)}</ite>", 0.01),
    (f"<switch><case><bool value='false'/>{number(1)}</case><pow>{number(0.5)}{number(3)}</pow></switch>", 0.125),
    (f"<lognormal-deviate>{number(0.02)}{number(3)}{number(0.95)}</lognormal-deviate>", 0.02),
    (f"<lognormal-deviate>{number(-5)}{number(1)}</lognormal-deviate>", math.exp(-4.5)),
    (f"<beta-deviate>{number(1)}{number(9)}</beta-deviate>", 0.1),
]


@pytest.mark.parametrize(("expression", "wanted"), EXPRESSIONS, ids=lambda own: str(own)[:12])
def test_expressions(expression, wanted, cli, write):
    write(COOLING.replace(number(0.05), expression), "f.xml")
    done = cli("query", "f.xml", "pump_a", "overheating", "--mission-time", 100)
    assert float(done.out.split()[0]) == pytest.approx(wanted) and ("its mean" in done.err) == ("deviate" in expression)
    if shutil.which("scram"):
        theirs = scram("f.xml", "--mission-time", "100").find(".//sum-of-products").get("probability")
        assert float(done.out.split()[1]) == pytest.approx(float(theirs), rel=1e-5)


def test_the_mission_time_is_a_year_with_a_warning(write):
    with pytest.warns(tt.InputWarning, match="8760 hours"):
        circuit = tt.compile(write(COOLING.replace(number(0.05), EXPRESSIONS[0][0]), "f.xml"))
    assert circuit.probability("pump_a") == pytest.approx(1 - math.exp(-0.876))
    assert tt.compile("f.xml", mission_time=0).probability("pump_a") == 0


def test_house_events_and_private_names(write):
    def part(name, chance):
        return f"""<define-component name="{name}" role="private"><label>A train</label>
          <define-gate name="down"><and><event name="pump"/><house-event name="on"/></and></define-gate>
          <define-basic-event name="pump">{number(chance)}</define-basic-event></define-component>"""

    text = f"""<opsa-mef><define-fault-tree name="t">{part("a", 0.1)}{part("b", 0.2)}
      <define-gate name="top"><or><gate name="a.down"/><gate name="t.b.down"/><event name="off"/></or></define-gate>
      <define-house-event name="on"><constant value="true"/></define-house-event><define-house-event name="off"/>
      </define-fault-tree></opsa-mef>"""
    circuit = tt.compile(write(text, "f.xml"))
    assert circuit.probability("top", exact=True) == Fraction(28, 100) and circuit.probability("t.top | t.a.pump") == 1


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"pump_b"/>', '"pump_c"/>', "line 20: the basic-event 'pump_c' is not defined; did you mean"),
        ('<basic-event name="pump_a"/>', '<gate name="no_flow"/>', "cycle: no_flow -> line_a -> no_flow"),
        ('<basic-event name="pump_a"/>', '<gate name="pump_a"/>', "line 17: pump_a is used as a gate"),
        ("0.05", "1.5", "line 33: the probability of pump_a is 1.5"),
        ("0.05", "0,05", "line 33: expected a number with a decimal point"),
        (number(0.05), "<periodic-test/>", "<periodic-test> cannot take 0 operands"),
        (number(0.05), f"<div>{number(1)}{number(0)}</div>", "<div> has no value"),
        (number(0.05), "<exponential/>", "cannot take 0 operands"),
        (number(0.01), '<parameter name="drift"/>', "depends on itself"),
        ('min="2"', 'min="4"', "line 23: <atleast> asks for 4 inputs"),
        ('"sensor_3"><p', '"sensor_2"><p', "sensor_2 is defined already, on line 36"),
        ("<model-data>", '<define-CCF-group name="c"/><model-data>', "line 30: .*needs two members or more"),
        ("<model-data>", '<define-event-tree name="c"/><model-data>', "needs one <initial-state>"),
        ("<model-data>", '<include file="other.xml"/><model-data>', "line 30: there is no file other.xml"),
        ("<opsa-mef>", '<!DOCTYPE a [<!ENTITY b SYSTEM "other.xml">]><opsa-mef>', "entity b, which is not allowed"),
        ("<and>", "<and>" + "<not>" * 100_000, "line 11: the XML is nested more than 200"),
        ("</opsa-mef>", "", "bad XML"),
    ],
    ids=lambda own: own[:20],
)
def test_refusals(old, new, message, write):
    with pytest.raises(tt.InputError, match=message):
        tt.compile(write(COOLING.replace(old, new), "f.xml"))


def test_an_entity_is_reported_on_its_own_line(write):
    with pytest.raises(tt.InputError, match="line 3: the XML defines the entity b"):
        tt.compile(write('\n\n<!DOCTYPE a [<!ENTITY b "c">]><opsa-mef></opsa-mef>', "f.xml"))


TINY = number("1e-400")


@pytest.mark.parametrize(
    ("expression", "wanted"),
    [
        (TINY, "1e-400"),
        (f"<mul>{TINY * 5}</mul>", "1e-2000"),
        (f"<mul>{TINY}<sqrt>{number(4)}</sqrt></mul>", "2e-400"),
        (f"<div>{number(2)}{number('1e400')}</div>", "2e-400"),
        (f"<pow>{number('1e-200')}{number(3)}</pow>", "1e-600"),
        (f"<exp><mul>{number(2)}<log>{TINY}</log></mul></exp>", "1e-800"),
        (f"<exponential>{TINY}{number(30)}</exponential>", "3e-399"),
        (f"<exponential>{number('1e-19')}{number(1)}</exponential>", "1e-19"),
        (f"<exponential>{number('1e9')}{number('1e30')}</exponential>", "1"),
        (f"<GLM>{number(0)}{TINY}{number(0)}{number(2)}</GLM>", "2e-400"),
        (f"<Weibull>{number('1e200')}{number(2)}{number(0)}{number(1)}</Weibull>", "1e-400"),
        (f"<sub>{number(1)}{number('0.99999999999999999999')}</sub>", "1e-20"),
        (f"<div><mod>{number(-7)}{number(4)}</mod><floor>{number(-5.5)}</floor></div>", "1/2"),
    ],
    ids=lambda text: text[:20],
)
def test_numbers_that_a_double_cannot_hold(expression, wanted, cli, write):
    assert ratio(cli("query", either(write, a=expression), "top").out, wanted) == pytest.approx(1, rel=1e-14)


def test_a_constant_keeps_all_its_digits(write):
    digits = "0.12345678901234567890123"
    assert tt.compile(either(write, a=number(digits))).probability("top", exact=True) == Fraction(digits)


@pytest.mark.parametrize(
    ("expression", "message"),
    [
        (number("1.00000000000000000001"), "not from 0 to 1"),
        (number("1e400"), "not from 0 to 1"),
        (number("1e-999999"), "beyond the limit"),
        (number("nan"), "not a number"),
        (f"<exp>{number('-1e9')}</exp>", "below the limit"),
        (f"<log>{number(0)}</log>", "<log> has no value"),
        (f"<sqrt>{number(-1)}</sqrt>", "<sqrt> has no value"),
        (f"<sin>{TINY}</sin>", "<sin> has no value"),
    ],
    ids=lambda text: text[:20],
)
def test_numbers_that_are_refused(expression, message, write):
    with pytest.raises(tt.InputError, match=f"line 1: .*{message}"):
        tt.compile(either(write, a=expression))


def scoped(reference, outer="", inner="", public=""):
    """Returns a tree whose top gate, in the component `t.c`, is the reference and a certain event."""
    return f"""<opsa-mef><define-fault-tree name="t">{outer}<define-component name="c">
      <define-gate name="top"><and>{reference}<basic-event name="sure"/></and></define-gate>{inner}</define-component>
      </define-fault-tree><define-fault-tree name="u">{public}{basic_event("sure", 1)}</define-fault-tree></opsa-mef>"""


PRIVATE_GATE = '<define-gate name="x" role="private"><event name="y"/></define-gate>' + basic_event("y", 0.3)
INNER_U = f'<define-component name="u">{basic_event("x", 0.2, "private")}</define-component>'


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (scoped('<event name="x"/>', outer=basic_event("x", 0.2, "private"), public=basic_event("x", 0.1)), 0.1),
        (scoped('<event name="x"/>', inner=basic_event("x", 0.2, "private"), public=basic_event("x", 0.1)), 0.2),
        (
            scoped('<event name="x"/>', inner=basic_event("x", 0.2, " private "), public=basic_event(" x ", " 0.1 ")),
            0.2,
        ),
        (scoped('<event name="t.x"/>', outer=basic_event("x", 0.2, "private"), public=basic_event("x", 0.1)), 0.2),
        (scoped('<event name="u.x"/>', outer=INNER_U, public=basic_event("x", 0.1, "private")), 0.1),
        (scoped('<event name="u.x"/>', inner=INNER_U, public=basic_event("x", 0.1, "private")), 0.2),
        (scoped('<event name="x"/>', inner=PRIVATE_GATE, public=basic_event("x", 0.1)), 0.3),
        (scoped('<gate name="x"/>', inner=PRIVATE_GATE, public=basic_event("x", 0.1)), 0.3),
        (scoped('<basic-event name="x"/>', inner=PRIVATE_GATE, public=basic_event("x", 0.1)), 0.1),
        (scoped('<event name=" x" type=" basic-event "/>', inner=PRIVATE_GATE, public=basic_event("x", 0.1)), 0.1),
    ],
    ids=range(10),
)
def test_names_are_looked_up_as_in_scram(text, wanted, write):
    assert tt.compile(write(text, "f.xml")).probability("top") == pytest.approx(wanted)
    if shutil.which("scram"):
        assert float(scram("f.xml").find(".//sum-of-products[@name='top']").get("probability")) == wanted


def test_a_private_name_of_an_outer_container_needs_its_path(write):
    with pytest.raises(tt.InputError, match=r"line 2: the event 'x' is not defined here; .* as in t\.x"):
        tt.compile(write(scoped('<event name="x"/>', outer=basic_event("x", 0.2, "private")), "f.xml"))
    with pytest.raises(tt.InputError, match="line 1: the role of x is public or private, not 'privat'"):
        tt.compile(write(scoped('<event name="x"/>', outer=basic_event("x", 0.2, "privat")), "f.xml"))


def with_units(defined, used):
    expression = f'<exponential><parameter name="rate" {used}/><system-mission-time unit=" hours "/></exponential>'
    parameter = f'<define-parameter name="rate" {defined}>{number(0.01)}</define-parameter>'
    return COOLING.replace(number(0.05), expression).replace("<model-data>", f"<model-data>{parameter}")


@pytest.mark.parametrize(("defined", "used"), [('unit="hours-1"', 'unit=" hours-1 "'), ('unit="hours-1"', "")])
def test_units_that_agree(defined, used, cli, write):
    done = cli("query", write(with_units(defined, used), "f.xml"), "pump_a", "--mission-time", 100)
    assert float(done.out) == pytest.approx(1 - math.exp(-1)) and not done.err


@pytest.mark.parametrize(("defined", "said"), [('unit="years-1"', "the unit years-1"), ("", "no unit")])
def test_units_that_differ(defined, said, write):
    with pytest.raises(tt.InputError, match=f"line 33: .* with the unit hours-1, but line 30 gives it {said}"):
        tt.compile(write(with_units(defined, 'unit="hours-1"'), "f.xml"), mission_time=1)


def test_a_yearly_rate_over_the_mission_time_gets_a_warning(write):
    with pytest.warns(tt.InputWarning, match="line 33: a parameter in years-1 meets the mission time in hours"):
        tt.compile(write(with_units('unit="years-1"', ""), "f.xml"), mission_time=1)


def test_formulas_and_expressions_as_deep_as_the_limit(write):
    formula, expression = '<event name="a"/>', number(0.25)
    for level in range(195):
        word, other = ("nand", "b") if level % 2 else ("nor", "c")
        formula = f'<{word}>{formula}<event name="{other}"/></{word}>'
        expression = f"<ite>{expression}{number(0.25)}{number(0)}</ite>"
    text = Path(either(write, a=expression, b=number(1), c=number(0))).read_text()
    text = text.replace('<or><event name="a"/><event name="b"/><event name="c"/></or>', formula)
    assert tt.compile(write(text, "f.xml")).probability("top") == 0.75
