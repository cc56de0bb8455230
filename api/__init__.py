"""treetally compiles a logical or probabilistic model to a circuit, and answers queries from that circuit.

>>> import treetally as tt
>>> tt.compile([[1, 2], [-1, 3]]).count()
4
"""

from ._circuit import Circuit
from ._constraints import at_least, at_least_half, at_most, exactly, exactly_one, not_all_equal, relation, xor
from ._entry import compile, explain, graph, load
from ._network import Network
from .circuits.errors import Error, InputError, InputWarning, LimitError, QueryError

__version__ = "0.1.0"
__all__ = [
    "Circuit",
    "Error",
    "InputError",
    "InputWarning",
    "LimitError",
    "Network",
    "QueryError",
    "at_least",
    "at_least_half",
    "at_most",
    "compile",
    "exactly",
    "exactly_one",
    "explain",
    "graph",
    "load",
    "not_all_equal",
    "relation",
    "xor",
]
