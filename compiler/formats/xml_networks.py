"""Bayesian networks in XMLBIF, and in GeNIe's XDSL. Other models in XML are handed on to their readers."""

from __future__ import annotations

import html
import re
from array import array
from collections.abc import Sequence

from ...circuits.base.errors import InputError, located, warn
from ...circuits.base.files import Path
from ...circuits.base.limits import Budget
from ..model.network import DYNAMIC, NetworkBuilder
from ..model.problem import Problem
from .detection import NETWORK_ADVICE, unread
from .names import nodes_in
from .xml_elements import FEATURE_MODELS, Element, parse_xml

_UNREAD = {  # by their roots
    "analysisnotebook": "a network in Microsoft's XBN format",
    "probmodelxml": "a network in OpenMarkov's ProbModelXML format",
    "pmml": "a PMML model",
    "pomdpx": "a dynamic decision model in the POMDPX format",
}
_AGRUM_SIGNATURE = re.compile(r'<PROPERTY>software aGrUM|<genie [^<>]*app="aGrUM')
# aGrUM writes one element a line, and escapes nothing in it.
_AGRUM_TEXT = re.compile(
    r'(<(NAME|PROPERTY|OUTCOME|FOR|GIVEN|name)>|<(?:smile|genie) version="1.0"[^\n]*? (?:id|name)="|<state id=")'
    r'(.*)((?(2)</\2>|" ?/?>))'
)


def read_xml(
    text: str,
    source: str,
    budget: Budget,
    table_order: str | None,
    mission_time: float | None,
    include: Sequence[Path],
    encoding: str | None,
) -> Problem:
    try:
        root = parse_xml(text, source, budget)
    except InputError:
        if not _AGRUM_SIGNATURE.search(text):
            raise
        root = parse_xml(
            _AGRUM_TEXT.sub(lambda found: found[1] + html.escape(found[3]) + found[4], text), source, budget
        )
    if root.tag in ("opsa-mef", "open-psa"):
        from .open_psa.reader import read_open_psa

        return read_open_psa(root, mission_time, include, encoding, budget)
    if root.tag in FEATURE_MODELS:
        from .featureide import read_featureide

        return read_featureide(root, budget)
    network = NetworkBuilder(source)
    if root.tag in _UNREAD:
        raise unread(_UNREAD[root.tag], NETWORK_ADVICE, source)
    if root.tag == "smile":
        problem = _xdsl(root, network, table_order, budget)
        problem.takes_table_order = True
        return problem
    if root.tag == "bif" and len(root.all("network")) == 1:
        return _xmlbif(root.all("network")[0], network)
    raise network.error(
        f"expected XMLBIF with one network, XDSL, Open-PSA or a feature model, but the file's root is <{root.tag}>",
        root.line,
    )


def _xmlbif(root: Element, network: NetworkBuilder) -> Problem:
    for element in root.all("variable"):
        name, kind = element.text_of("name"), element.attribute("type").lower() or "nature"
        if kind not in ("nature", "chance", "discrete"):
            raise network.error(f"node {name} is a {kind} node; only chance nodes are supported", element.line)
        network.variable(name, [outcome.text for outcome in element.all("outcome", "value")], element.line)
    for element in root.all("definition", "probability"):
        child = element.text_of("for")
        entries = network.numbers(element.text_of("table"), child, element.line)
        network.conditional(child, [given.text for given in element.all("given")], entries, element.line)
    return network.problem(bayesian=True)


def _xdsl(root: Element, network: NetworkBuilder, table_order: str | None, budget: Budget) -> Problem:
    """The first parent varies slowest, as SMILE's manual says. pyAgrum has it fastest, and signs its files."""
    elements = [element for nodes in root.all("nodes") for element in nodes.children]
    for element in (*root.all("dynamic"), *(element for element in elements if "dynamic" in element.attributes)):
        raise network.error(f"the network has time slices; {DYNAMIC}", element.line)
    writers = (part.attributes.get("app", "") for part in root.below() if part.tag == "genie")
    if table_order is None and any(writer.startswith("aGrUM") for writer in writers):
        table_order = "pyagrum"
        message = "aGrUM wrote this, so tables are read in aGrUM's order of parents, not GeNIe's"
        warn(located(f"{message}; --table-order states the order", network.source))
    for element in elements:
        name = element.attributes.get("id", "")
        if element.tag not in ("cpt", "deterministic", "noisymax"):
            message = f"node {name} is a {element.tag} node; only cpt, deterministic and noisymax nodes are supported"
            raise network.error(message, element.line)
        network.variable(name, [state.attributes.get("id", "") for state in element.all("state")], element.line)
    for element in elements:
        budget.check()
        name = element.attributes["id"]
        states = network.states[name]
        if element.tag == "noisymax":
            _noisy_max(name, element, network)
            continue
        if element.tag == "cpt":
            entries = network.numbers(element.text_of("probabilities"), name, element.line)
        else:
            results = element.text_of("resultingstates").split()
            for result in (result for result in results if result not in states):
                raise network.error(f"node {name} has no state {result!r}", element.line)
            entries = array("d", [state == result for result in results for state in states])
        parents = nodes_in(element.text_of("parents"), network, name, len(entries) // len(states), element.line)
        network.conditional(name, parents[::-1] if table_order == "pyagrum" else parents, entries, element.line)
    nodes = (node for part in root.all("extensions") for node in part.below() if node.tag == "node")
    return network.problem(bayesian=True, shown={node.attributes.get("id", ""): node.text_of("name") for node in nodes})


def _noisy_max(name: str, element: Element, network: NetworkBuilder) -> None:
    """The parameters are a distribution for each state of each parent, in the order of the strengths, then the leak."""
    line, size = element.line, len(network.states[name])
    parents = nodes_in(element.text_of("parents"), network, name, None, line)
    counts = [len(network.states_of(parent, name, line)) for parent in parents]
    strengths, entries = (
        element.text_of("strengths").split(),
        network.numbers(element.text_of("parameters"), name, line),
    )
    if len(set(parents)) < len(parents):
        raise network.error(f"node {name} has a parent twice", line)
    if len(strengths) != sum(counts):
        raise network.error(f"node {name} needs {sum(counts)} strengths but has {len(strengths)}", line)
    if len(entries) != (wanted := (sum(counts) + 1) * size):
        raise network.error(f"node {name} needs {wanted} parameters but has {len(entries)}", line)
    links, first = {}, 0
    for parent, count in zip(parents, counts):
        rows = {state: row for row, state in enumerate(strengths[first : first + count], first)}
        if rows.keys() != set(map(str, range(count))):
            raise network.error(f"the strengths of {name} must list each state of {parent} once, counted from 0", line)
        starts = (rows[str(state)] * size for state in range(count))
        links[parent] = array("d", [entry for start in starts for entry in entries[start : start + size]])
        first += count
    network.noisy_max(name, links, entries[-size:], line)
