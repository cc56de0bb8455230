"""Every command and every option, with the settings that argparse takes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from ..circuits.base.hints import Any

Arguments = dict[str, dict[str, Any]]  # by flags, separated by a space, or by the name of a positional argument


class Command:
    """The function of the same name in `module` runs it. It has the shared options, except those it does `without`."""

    def __init__(
        self,
        summary: str,
        specific: Arguments,
        without: Sequence[str] = (),
        module: str = "commands",
        kind: str = "any model",
    ) -> None:
        self.summary, self.module, self._specific, self._without = summary, module, specific, without
        self.kind = kind  # The help has it under this heading.

    def arguments(self) -> Arguments:
        return (
            _INPUT
            | {flag: settings for flag, settings in _SHARED.items() if flag not in self._without}
            | self._specific
        )


class _Problems:
    """Imports them only if they are asked for."""

    def __iter__(self) -> Iterator[str]:
        from .._models.graphs import PROBLEMS

        return iter(PROBLEMS)


_INPUT: Arguments = {
    "input": {"metavar": "INPUT", "help": "a model or a saved circuit, plain or compressed; - for stdin"}
}
_SHARED: Arguments = {
    "--given": {"metavar": "CONDITION", "action": "append", "help": "a formula that is taken to hold; may be repeated"},
    "--evidence": {"metavar": "FILE", "help": "a file of conditions, one a line, or UAI evidence"},
    "--likelihood": {"metavar": "NAME=L1,L2", "action": "append", "help": "soft evidence: a number for each state"},
    "--weights": {"metavar": "FILE", "help": "weight lines, or a network with other tables"},
    "--unweighted": {"action": "store_true", "help": "drop the default weights"},
    "--exact": {"action": "store_true", "help": "answer with fractions"},
    "--method": {"metavar": "NAME", "default": "auto", "help": "how to compile (default: auto)"},
    "--monotone": {"action": "store_true", "help": "compile to a circuit without subtraction"},
    "--decomposition": {"metavar": "FILE", "help": "follow this PACE .td file or k-expression"},
    "--project": {
        "metavar": "VARIABLES",
        "help": "count models that agree on these variables as one; for mpe on a network, sum the others out",
    },
    "--keep": {"metavar": "VARIABLES", "help": "allow any other variable to be simplified away"},
    "--complete": {"action": "store_true", "help": "compile the whole model: defer and prune nothing"},
    "--reproducible": {"action": "store_true", "help": "schedule by counted work, so that every run compiles alike"},
    "--variables": {"metavar": "N", "type": int, "help": "their number, where the file does not state it"},
    "--encoding": {"metavar": "NAME", "help": "of the text files, such as cp1251 or gbk (default: UTF-8)"},
    "--table-order": {"choices": ("standard", "pgmpy", "pyagrum"), "help": "of a UAI or .xdsl file's tables"},
    "--mission-time": {"metavar": "HOURS", "type": float, "help": "of a fault tree (default: 8760)"},
    "--include": {"metavar": "FILE", "action": "append", "help": "a further file of a fault tree; may be repeated"},
    "--set": {"metavar": "NAME=VALUE", "action": "append", "help": "another value for an event or a parameter"},
    "--do": {"metavar": "NODE=STATE", "action": "append", "help": "an intervention in a network; may be repeated"},
    "--problem": {"choices": _Problems(), "metavar": "NAME", "help": "what to count in a graph: %(choices)s"},
    "--colours": {"metavar": "N|NAMES", "help": "for colourings"},
    "--white": {"metavar": "VERTICES", "help": "those that an edge cover need not meet"},
    "--lambda": {"metavar": "NUMBER", "dest": "fugacity", "help": "the weight of each vertex or edge in a set"},
    "--timeout": {"metavar": "SECONDS", "type": float, "help": "stop after this long, with exit status 3"},
    "--memory": {"metavar": "SIZE", "help": "such as 512M or 4G (default: three quarters of the machine's)"},
    "--threads": {"metavar": "N", "type": int, "help": "(default: one for each core)"},
    "--scheduler": {"metavar": "ADDRESS", "help": "search and evaluate on this Dask cluster"},
    "--json": {"action": "store_true", "help": "print the result as JSON"},
}
_CASES: Arguments = {
    "--cases": {"metavar": "FILE.csv", "help": "answer for each row of evidence, as CSV"},
    "-o --output": {"metavar": "FILE.csv", "help": "where the answers to --cases go"},
}
_SEED: Arguments = {"--seed": {"type": int, "help": "the same seed gives the same models from the same circuit"}}
_ESTIMATE: Arguments = {
    "--estimate": {"action": "store_true", "help": "if the time runs out (default: 10 s), give an estimate and bounds"},
    "--seed": {"type": int, "help": "for the estimate's random choices"},
}
_ROWS: Arguments = {"-o --output": {"metavar": "FILE.csv", "help": "write CSV, with a column for each variable"}}
_GATE: Arguments = {"--gate": {"metavar": "NAME", "help": "a gate or a sequence (default: the top gate)"}}
_PLOT: Arguments = {"-o --output": {"metavar": "FILE", "help": "write .csv, or a plot as .svg, .png or .pdf"}}
_SWEEPING = ("--exact", "--weights", "--unweighted")
_SAFETY = "fault trees and event trees"
_GRAPH: Arguments = {
    "--graph": {"default": "primal", "choices": ("primal", "incidence"), "help": "which one to decompose or write"}
}
_QUERYING = ("--given", "--evidence", "--likelihood", "--exact", "--scheduler")
_LOGICAL = ("--likelihood", "--exact")
_UNCOUNTED = (
    *_LOGICAL,
    "--weights",
    "--unweighted",
    "--lambda",
    "--keep",
    "--project",
    "--decomposition",
    "--scheduler",
)
_LINES = "feature models and formulas"
_CHECKING = (
    "--variables",
    "--encoding",
    "--table-order",
    "--mission-time",
    "--include",
    "--timeout",
    "--memory",
    "--threads",
    "--reproducible",
    "--json",
)

COMMANDS = {
    "compile": Command(
        "compile a model and save the circuit",
        {"-o --output": {"metavar": "FILE.ttc", "required": True, "help": "where to save the circuit"}},
        without=[option for option in _QUERYING if option != "--scheduler"],
        module="compile",
    ),
    "count": Command(
        "print the number of models, or their weight if there are weights",
        {
            "--competition": {"action": "store_true", "help": "print the Model Counting Competition's lines"},
            **_CASES,
            **_ESTIMATE,
        },
        module="count",
    ),
    "query": Command(
        "print the probability of each query",
        {
            "queries": {
                "metavar": "QUERY",
                "nargs": "*",
                "help": "such as 'P(3 | -5, 7)' (default: a fault tree's top gate)",
            },
            "--file": {"metavar": "FILE", "help": "a file of queries, one a line"},
            **_CASES,
            **_ESTIMATE,
        },
        module="query",
    ),
    "marginals": Command("print the probability of every state of every variable", _CASES),
    "joint": Command(
        "print the joint distribution of a few variables", {"names": {"metavar": "VARIABLE", "nargs": "+"}}
    ),
    "gradient": Command(
        "print the derivative of the weighted count by each weight",
        {"--tables": {"action": "store_true", "help": "by each entry of a network's tables instead"}},
    ),
    "mpe": Command(
        "print the most probable assignment",
        {"--limit": {"metavar": "K", "type": int, "help": "print the K most probable"}, **_CASES},
        without=["--exact"],
    ),
    "best": Command(
        "print the cheapest or the dearest models",
        {
            "--minimise --minimize": {
                "metavar": "COSTS",
                "dest": "minimise",
                "help": "an attribute, or a CSV file of literals and costs",
            },
            "--maximise --maximize": {"metavar": "COSTS", "dest": "maximise"},
            "--limit": {"metavar": "K", "type": int, "default": 1, "help": "how many (default: 1)"},
        },
        without=_LOGICAL,
        module="ranking",
    ),
    "distribution": Command(
        "print the number of models, or their weight, for each total cost",
        {
            "--of": {"metavar": "COSTS", "help": "as for best (default: each true variable costs 1)"},
            "--width": {"metavar": "W", "help": "put the totals in bins of this width"},
            **_PLOT,
        },
        without=["--exact"],
        module="ranking",
    ),
    "information": Command(
        "print what each variable would tell of a target, or else the entropy, in bits",
        {"target": {"metavar": "TARGET", "nargs": "?"}},
        without=["--exact"],
        module="ranking",
    ),
    "learn": Command(
        "learn a Bayesian network's tables from cases, which may have missing values",
        {
            "--cases": {"metavar": "FILE.csv", "required": True, "help": "a row for each case"},
            "-o --output": {"metavar": "FILE.bif", "required": True, "help": "or .ttc"},
            "--prior": {
                "metavar": "COUNT",
                "type": float,
                "default": 0.0,
                "help": "added to each entry's (default: 0)",
            },
            "--iterations": {"metavar": "N", "type": int, "default": 100, "help": "at most so many (default: 100)"},
            "--tolerance": {"type": float, "default": 1e-6, "help": "stop at a smaller gain a case (default: 1e-6)"},
        },
        without=_QUERYING,
        module="learning",
        kind="networks",
    ),
    "sample": Command(
        "print random models, each as likely as its weight",
        {
            "-n": {"type": int, "default": 1, "help": "how many (default: 1)"},
            **_SEED,
            **_ROWS,
        },
        without=["--exact"],
        module="listing",
    ),
    "models": Command(
        "list the models",
        {"--limit": {"metavar": "N", "type": int, "help": "stop after N"}, **_ROWS},
        without=_LOGICAL,
        module="listing",
    ),
    "cover": Command(
        "list few models in which every possible combination of T states occurs",
        {
            "--strength": {"metavar": "T", "type": int, "default": 2, "help": "(default: 2)"},
            "--limit": {"metavar": "N", "type": int, "help": "stop at N rows, and say what share they cover"},
            "--extend": {"metavar": "FILE.csv", "help": "start from these rows; empty cells are filled in"},
            **_SEED,
            **_ROWS,
        },
        without=_LOGICAL,
        module="listing",
    ),
    "atomic": Command("print the groups of variables that agree in every model", {}, without=_LOGICAL),
    "entails": Command("say whether a claim holds in every model", {"claim": {"metavar": "CLAIM"}}, without=_LOGICAL),
    "forced": Command("print the variables that have the same state in every model", {}, without=_LOGICAL),
    "why": Command(
        "print a minimal reason why the condition is impossible, or why a claim follows from it",
        {"claim": {"metavar": "CLAIM", "nargs": "?"}},
        without=[*_UNCOUNTED, "--method", "--monotone", "--complete"],
        module="product_lines",
        kind=_LINES,
    ),
    "diff": Command(
        "print how many models a new version has kept, gained and lost, and which variables changed",
        {"new": {"metavar": "NEW", "help": "the new version"}},
        without=_UNCOUNTED,
        module="product_lines",
        kind=_LINES,
    ),
    "sequences": Command("print the value of each sequence of the event trees", {}, module="safety", kind=_SAFETY),
    "importance": Command("print how much each basic event matters", _GATE, module="safety", kind=_SAFETY),
    "cutsets": Command(
        "list or count the minimal cut sets, the most probable first",
        {
            "--limit": {
                "metavar": "N",
                "type": int,
                "help": "stop after N (default: 20, without --order or --cut-off)",
            },
            "--all": {"action": "store_true", "help": "list them all, in any order and in constant memory"},
            "--count": {"action": "store_true", "help": "print only their number"},
            "--order": {"metavar": "N", "type": int, "help": "only those of at most N events"},
            "--cut-off": {"metavar": "P", "type": float, "help": "only those of at least this probability"},
            "-o --output": {"metavar": "FILE.csv", "help": "write CSV, with a row for each"},
            **_GATE,
        },
        without=_LOGICAL,
        module="safety",
        kind=_SAFETY,
    ),
    "curve": Command(
        "print the probability against time, up to the mission time",
        {
            "--step": {"metavar": "HOURS", "type": float, "help": "(default: a hundredth of the mission time)"},
            **_GATE,
            **_PLOT,
        },
        without=_SWEEPING,
        module="safety",
        kind=_SAFETY,
    ),
    "uncertainty": Command(
        "print the distribution of the probability, as the model's random deviates are drawn",
        {
            "--trials": {"metavar": "N", "type": int, "default": 10_000, "help": "(default: 10000)"},
            "--seed": {"type": int, "help": "the same seed gives the same draws"},
            **_GATE,
            **_PLOT,
        },
        without=_SWEEPING,
        module="safety",
        kind=_SAFETY,
    ),
    "report": Command(
        "print the usual analysis for this kind of model, or write it as one page",
        {"-o --output": {"metavar": "FILE.html", "help": "or .json or .txt"}, **_GATE},
        without=_LOGICAL,
    ),
    "explain": Command(
        "print the model's structure, each method's estimated cost, and the choice",
        {"query": {"metavar": "QUERY", "nargs": "?", "help": "also say what this query lets it leave out"}},
        without=[*_LOGICAL, "--scheduler"],
    ),
    "export": Command(
        "write the circuit, or the model's graphs, for other tools",
        {
            "-o --output": {"metavar": "FILE", "required": True},
            "--format": {"help": "c2d, d4, json, dot; cnf, bif, gr, td, expression (default: by the file's ending)"},
            **_GRAPH,
        },
        without=[*_QUERYING, "--json"],
    ),
    "draw": Command(
        "draw the circuit, the network, or the model's graphs",
        {
            "-o --output": {"metavar": "FILE", "required": True, "help": "ending in .svg, .png, .pdf, .html or .dot"},
            "--view": {
                "default": "auto",
                "help": "auto, gates, outline, network, tree, features, incidence or decomposition",
            },
            "--depth": {"metavar": "N", "type": int, "help": "draw no deeper than this"},
            "--focus": {"metavar": "VARIABLE", "help": "draw the part around this variable"},
            "--node": {"metavar": "N", "type": int, "help": "draw the part that a picture has folded as #N"},
            **_GRAPH,
        },
        without=["--exact", "--json"],
    ),
    "check": Command(
        "check a circuit's structure",
        {"--against": {"metavar": "INPUT", "help": "also compare it with this model or circuit"}},
        without=[option for option in _SHARED if option not in _CHECKING],
    ),
}
