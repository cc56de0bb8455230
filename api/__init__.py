"""treetally compiles a logical or probabilistic model to a circuit, and answers queries from that circuit.

>>> import treetally as tt
>>> tt.compile([[1, 2], [-1, 3]]).count()
4
"""

TYPE_CHECKING = False

if TYPE_CHECKING:
    from ._circuit import Circuit
    from ._entry import compile, explain, graph, load
    from ._models.constraints import (
        all_different,
        at_least,
        at_least_half,
        at_most,
        exactly,
        exactly_one,
        not_all_equal,
        relation,
        xor,
    )
    from ._models.graphs import colourings, edge_covers, independent_sets, matchings, vertex_covers
    from ._models.knowledge import KnowledgeBase, dl_lite
    from ._models.network import Network
    from .circuits.base.errors import Error, InputError, InputWarning, LimitError, QueryError
    from .circuits.base.estimates import Estimate

__version__ = "0.1.0"
__all__ = [
    "Circuit",
    "Error",
    "Estimate",
    "InputError",
    "InputWarning",
    "KnowledgeBase",
    "LimitError",
    "Network",
    "QueryError",
    "all_different",
    "at_least",
    "at_least_half",
    "at_most",
    "colourings",
    "compile",
    "dl_lite",
    "edge_covers",
    "exactly",
    "exactly_one",
    "explain",
    "graph",
    "independent_sets",
    "load",
    "matchings",
    "not_all_equal",
    "relation",
    "vertex_covers",
    "xor",
]

# A name is imported on first use, so that the command line loads only what it needs.
_HOMES = {
    "_circuit": "Circuit",
    "_entry": "compile explain graph load",
    "_models.constraints": (
        "all_different at_least at_least_half at_most exactly exactly_one not_all_equal relation xor"
    ),
    "_models.graphs": "colourings edge_covers independent_sets matchings vertex_covers",
    "_models.knowledge": "KnowledgeBase dl_lite",
    "_models.network": "Network",
    "circuits.base.errors": "Error InputError InputWarning LimitError QueryError",
    "circuits.base.estimates": "Estimate",
}

if not TYPE_CHECKING:  # or a checker would accept any name

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names.split():
                value = globals()[name] = getattr(__import__(home, globals(), None, [name], 1), name)
                return value
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__} - {"TYPE_CHECKING"})
