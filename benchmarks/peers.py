"""Counts a DIMACS file with another tool, and prints the count: peers.py TOOL FILE SECONDS [--as-written]

The race times this process, so it imports only the tool. With --as-written, the competition's weight and projection
lines count. The race stops every tool after SECONDS, and TiDiDi, which plans by its limits, is told so.
Needs: pip install d4solver pyganak tididi-cnf
"""

import os
import sys

MEMORY_SHARE = 0.75  # of the machine's memory, for TiDiDi; treetally takes the same by default


class Formula:
    def __init__(self, path, as_written=False):
        self.variables, self.clauses, self.shown, self.weights = 0, [], [], {}
        task, body = "pwmc", []
        with open(path, encoding="latin-1") as file:
            for line in map(str.lstrip, file):
                if line.startswith("%"):
                    break
                if line.startswith("p"):
                    self.variables = int(line.split()[2])
                elif not line.startswith(("c", "w")):
                    body.append(line)
                elif as_written:
                    match line.split():
                        case ["c", "t", name]:
                            task = name
                        case ["c", "p", "show", *variables]:
                            self.shown += filter(None, map(int, variables))
                        case ["c", "p", "weight", literal, weight, *_]:
                            self.weights[int(literal)] = weight
        self.shown = sorted(set(self.shown)) if "p" in task else []
        self.weights = self._completed(self.weights) if "w" in task and self.weights else {}
        clause = {}
        for literal in map(int, " ".join(body).split()):
            if literal:
                clause[literal] = None
                continue
            if not any(-own in clause for own in clause):  # the tools refuse tautologies and repeated literals
                self.clauses.append(list(clause))
            clause = {}

    @staticmethod
    def _completed(written):
        from fractions import Fraction

        weights = {literal: Fraction(text) for literal, text in written.items()}
        for literal in written:
            weights.setdefault(-literal, 1 - weights[literal])
        return weights


def d4(formula, _seconds):
    import py_d4

    return int(py_d4.Solver(formula.clauses, formula.variables).compile().count([]))


def ganak(formula, _seconds):
    import pyganak

    counter = (pyganak.WeightedCounter if formula.weights else pyganak.Counter)()
    counter.new_vars(formula.variables)
    counter.add_clauses(formula.clauses)
    if formula.shown:
        counter.set_sampling_set(formula.shown)
    for literal in formula.weights:
        counter.set_lit_weight(literal, float(formula.weights[literal]))
    return counter.count()


def tididi(formula, seconds):
    import tididi_cnf

    given = {name: value for name, value in (("show", formula.shown), ("weights", formula.weights)) if value}
    task = ("p" if formula.shown else "") + ("wmc" if formula.weights else "mc")
    memory = MEMORY_SHARE * os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    limits = {"time_limit_ms": max(1, round(1000 * seconds)), "mem_limit_mb": int(memory / 2**20)}
    return tididi_cnf.count(formula.clauses, num_vars=formula.variables, mode=task, **given, **limits).count


TOOLS = {"d4": d4, "ganak": ganak, "tididi": tididi}


def own_output():
    """Standard output, for us alone: what the tools log there is dropped."""
    kept = open(os.dup(1), "w", buffering=1)  # noqa: SIM115
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    return kept


if __name__ == "__main__":
    if hasattr(sys, "set_int_max_str_digits"):
        sys.set_int_max_str_digits(0)
    with own_output() as output:
        print(TOOLS[sys.argv[1]](Formula(sys.argv[2], "--as-written" in sys.argv), float(sys.argv[3])), file=output)
