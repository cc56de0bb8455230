"""DIMACS CNF, with the comment lines that various tools give a meaning. docs/input-formats.md lists them."""

from __future__ import annotations

from ...circuits.base.errors import InputError, LimitError, bad_input, located, warn
from ...circuits.base.hints import TYPE_CHECKING
from ...circuits.base.limits import MAX_EXPONENT, MAX_VARIABLES, Budget, paced
from ...circuits.base.numbers import is_digits, is_integer, parse_number
from ...circuits.core.variables import Variables
from ...circuits.core.weights import Weights
from .. import _native
from ..model.origins import line_runs
from ..model.problem import Problem
from .weight_lines import WeightLines, weight_style

if TYPE_CHECKING:
    from fractions import Fraction

    from ..model.constraints import Constraint
    from ..model.linear import Linear

_FORMATS = ("cnf", "cnf+", "xnf", "knf", "wcnf", "pcnf", "pwcnf", "wpcnf")
_TASKS = ("mc", "wmc", "pmc", "pwmc", "wpmc")
_INEQUALITY = rb"(?m)^[ \t]*(?=[-+0-9][^\n<>=]*[<>=])"

Lines = list[tuple[int, int, int]]  # each one's number, start and end


def read_dimacs(data: bytes, source: str, budget: Budget) -> Problem:
    """`data` is UTF-8 with newlines."""
    if not data or data.isspace():
        raise bad_input("the file is empty", source)
    return _Reader(source).read(data, budget)


class _Reader:
    def __init__(self, source: str) -> None:
        self.source = source
        self.line = 0
        self.header: tuple[str, int, int, int] | None = None  # format, variables, clauses, line
        self.weights = WeightLines(source)
        self.multiplier: Fraction | int = 1
        self.constraints: list[Constraint] = []
        self.extensions: set[str] = set()
        self.shown: dict[int, int] | None = None  # with the line of each
        self.linears: list[Linear] = []
        self.task, self.task_line = "", 0
        self.ignored: dict[str, int] = {}  # the kinds of lines that the task leaves out, with the first of each
        self.constraint_lines: list[int] = []
        self.comments: list[tuple[int, int, str]] = []  # line, number, text

    def error(self, message: str) -> InputError:
        return bad_input(message, self.source, self.line)

    def read(self, data: bytes, budget: Budget) -> Problem:
        scan = _native.Scan(data, budget)
        if scan.bad_word[:1] in (b"<", b">", b"="):  # the scanner hands back any line that starts with a colon
            import re

            data = re.sub(_INEQUALITY, b": ", data)
            scan = _native.Scan(data, budget)
        lines = scan.lines()
        for self.line, start, end in lines:
            if data[start + 2 : start + 3] in b"tT \t\f\v" and data[start:end].lower().split()[:2] == [b"c", b"t"]:
                self.read_task(data[start:end].decode().split())
        if scan.has_weight_lines and not self.reads_usual_weights(data, scan, lines):
            lines = sorted(lines + scan.weight_lines())
        for self.line, start, end in lines:
            if self.line % 4096 == 0:
                budget.check(start / len(data))
            self.read_line(data[start:end].decode())
        if scan.bad_line:
            raise bad_input(f"{scan.bad_word.decode(errors='replace')!r} is not a literal", self.source, scan.bad_line)
        if self.header is None or 0 < scan.first_line < self.header[3]:
            raise bad_input(
                "the header 'p cnf VARIABLES CLAUSES' must come first", self.source, scan.first_line or None
            )
        kind, count, expected, self.line = self.header
        if kind == "wcnf" and not self.weights and "weight" not in self.ignored and scan.clauses:
            raise self.error("'p wcnf' without 'w' lines is MaxSAT, not a counting problem")
        if scan.largest > count:
            message = f"variable {scan.largest} is beyond the {count} that the header declares"
            raise bad_input(message, self.source, scan.largest_line)
        literals, found = scan.literals(), scan.clauses + len(self.constraint_lines)
        if literals and literals[-1]:
            if found + 1 != expected:
                raise bad_input("the last clause lacks its 0: is the file cut short?", self.source, scan.last_line)
            literals.append(0)
            found += 1
        if expected not in (found, found - len(self.constraint_lines)):
            warn(located(f"the header declares {expected} clauses but there are {found}", self.source, self.line))
        if self.shown and max(self.shown) >= count:
            message = f"variable {max(self.shown) + 1} is shown but there are only {count}"
            raise bad_input(message, self.source, self.shown[max(self.shown)])
        for what, line in self.ignored.items():
            message = f"the {what} lines are ignored, since line {self.task_line} sets the task '{self.task}'"
            warn(located(message, self.source, line))
        if self.shown is None and "p" in (self.task or kind):
            warn(located("the file asks for a projection but shows no variables, so all are counted", self.source))
        weights = None
        if self.weights:
            paired = self.weights.paired
            weights = Weights(paired + Weights.ones(2 * count - len(paired)).doubles)
            weights = weights.updated(self.weights.resolve(count, cachet=kind in ("cnf", "cnf+")))
        problem = Problem(
            self.variables(count, scan),
            literals,
            self.constraints,
            shown=self.shown,
            weights=weights,
            multiplier=self.multiplier,
        )
        problem.extensions, problem.asks_for_weights = self.extensions, "w" in self.task
        linear_lines = {linear.line for linear in self.linears}
        problem.origins.clauses.lines = scan.clause_lines()
        problem.origins.constraints.lines = line_runs([n for n in self.constraint_lines if n not in linear_lines])
        if self.linears:
            from ..model.linear import add_linear

            add_linear(problem, self.linears)
        return problem

    def reads_usual_weights(self, data: bytes, scan: _native.Scan, lines: Lines) -> bool:
        """Reads the `c p weight` lines in one go, unless one is odd or the other `lines` have weights too."""
        if self.task and "w" not in self.task:
            return False
        if any(weight_style(data[start:end].decode().split() or [""]) for _, start, end in paced(lines)):
            return False
        return self.weights.read_at_once(data, scan)

    def variables(self, count: int, scan: _native.Scan) -> Variables:
        if not self.comments:
            return Variables(count)
        from .name_comments import Comment, named_variables

        ends = [line for line in (scan.first_line, scan.last_line, *self.constraint_lines) if line] or [self.line]
        return named_variables([*map(Comment._make, self.comments)], count, self.line, (min(ends), max(ends)))

    def read_task(self, words: list[str]) -> None:
        """A longer line, or one such as `c t 60`, is an ordinary comment unless it names a kind of counting."""
        task = "".join(words[2:3]).lower()
        if task not in _TASKS:
            import re

            if re.match(r"[a-z]{0,3}mc\b", task) or (words[1] == "t" and len(words) == 3 and task[0].isalpha()):
                raise self.error(f"the task {words[2][:40]!r} is not supported; the tasks are mc, wmc, pmc and pwmc")
        elif not self.task:
            self.task, self.task_line = task, self.line
        elif sorted(task) != sorted(self.task):
            raise self.error(f"the task is '{task}' here, but '{self.task}' on line {self.task_line}")

    def task_has(self, letter: str, what: str) -> bool:
        if self.task and letter not in self.task:
            self.ignored.setdefault(what, self.line)
        return what not in self.ignored

    def read_line(self, text: str) -> None:
        words = text.split()
        if not words:
            return
        if len(words) > 2 and words[0] in ("c", "C") and is_integer(number := words[1].rstrip("$")):
            return self.comments.append((self.line, int(number), " ".join(words[2:])))
        lower = [word.lower() for word in words[:4]]
        if lower[0] in (":", "<=", ">=") or (lower[0] == "w" and ("<" in text or ">" in text or "=" in text)):
            self.read_inequality(words[lower[0] == ":" :])
        elif weight_style(words):
            if self.task_has("w", "weight"):
                self.weights.read(words, self.line)
        elif lower[0] == "p":
            self.read_header(words)
        elif lower[:3] == ["c", "p", "show"] or lower[0] == "vp" or (lower[:2] == ["c", "ind"] and _numeric(words[2:])):
            if self.task_has("p", "projection"):
                self.read_shown(words[1:] if lower[0] == "vp" else words[2:] if lower[1] == "ind" else words[3:])
        elif lower[0][0] == "x" and _numeric(text[1:].split()):
            from ..model.constraints import Parity

            self.extensions.add("x")
            self.constraints.append(Parity(self.read_literals(text[1:].split()), True))
        elif lower[0] == "k" and len(words) > 2 and _numeric(words[1:]):
            from ..model.constraints import Cardinality

            self.extensions.add("k")
            literals = self.read_literals(words[2:])
            self.constraints.append(Cardinality(literals, int(words[1]), len(literals)))
        elif lower == ["c", "must", "multiply", "by"]:
            self.read_multiplier(words[4:])
        elif lower[0][0] != "c":
            raise self.error(f"{words[0][:40]!r} is not a literal, and does not start a comment or the header")

    def read_inequality(self, words: list[str]) -> None:
        """MiniCard's `1 -2 3 <= 2`, or PySAT's `w 3*1 2*-2 <= 4`."""
        from ..model.linear import Linear

        weighted, text = words[:1] in (["w"], ["W"]), " ".join(words)
        words = words[weighted : -1 if words[-3:-2] in (["<="], [">="]) and words[-1] == "0" else None]
        terms = [word.split("*") if weighted else ["1", word] for word in words[:-2]]
        sound = all(len(term) == 2 and _numeric(term) and int(term[1]) for term in terms)
        if not (sound and words[-2:-1] in (["<="], [">="]) and _numeric(words[-1:])):
            form = "w WEIGHT*LITERAL ..." if weighted else "LITERAL ..."
            raise self.error(f"a cardinality must be '{form} <= BOUND', or the same with >=, on one line")
        literals, sign = self.read_literals([*(term[1] for term in terms), "0"]), 1 if words[-2] == "<=" else -1
        weights = tuple(sign * int(term[0]) for term in terms)
        self.linears.append(Linear(literals, weights, sign * int(words[-1]), self.line, text))

    def read_shown(self, words: list[str]) -> None:
        self.shown = self.shown or {}
        for word in words[:-1] if words[-1:] == ["0"] else words:
            if not is_integer(word) or int(word) < 1:
                raise self.error(f"{word[:40]!r} is not a variable to show")
            self.shown[int(word) - 1] = self.line

    def read_literals(self, words: list[str]) -> tuple[int, ...]:
        *literals, last = map(int, words or ["1"])
        if last != 0 or 0 in literals:
            raise self.error("a constraint must stand on one line, with one 0 at its end")
        if self.header is None:
            raise self.error("the header 'p cnf VARIABLES CLAUSES' must come first")
        if (largest := max(map(abs, literals), default=0)) > self.header[1]:
            raise self.error(f"variable {largest} is beyond the {self.header[1]} that the header declares")
        self.constraint_lines.append(self.line)
        return tuple(literals)

    def read_header(self, words: list[str]) -> None:
        if self.header is not None:
            raise self.error(f"a second header; the first is on line {self.header[3]}")
        if "".join(words[1:2]).lower() == "wcnf+":
            raise self.error("'p wcnf+' is MaxSAT, not a counting problem")
        if len(words) > 1 and words[1].lower() not in _FORMATS:
            raise self.error(f"the format {words[1][:40]!r} is not supported; expected 'p cnf'")
        if len(words) not in (4, 5) or not all(is_digits(word, 100) for word in words[2:]):
            raise self.error("the header must be 'p cnf VARIABLES CLAUSES'")
        if int(words[2]) > MAX_VARIABLES:
            raise LimitError(
                located(f"{words[2]} variables are over the limit of {MAX_VARIABLES}", self.source, self.line)
            )
        self.header = words[1].lower(), int(words[2]), int(words[3]), self.line

    def read_multiplier(self, words: list[str]) -> None:
        if not words or words[1:] not in ([], ["0"]):
            raise self.error("a multiplier must be 'c MUST MULTIPLY BY NUMBER 0'")
        base, _, exponent = words[0].replace("**", "^").partition("^")
        is_power = base == "2" and is_digits(exponent, 9)
        if is_power and int(exponent) > max(MAX_VARIABLES, MAX_EXPONENT):
            raise self.error("the multiplier is too large")
        try:
            self.multiplier *= 2 ** int(exponent) if is_power else parse_number(words[0])
        except ValueError as error:
            raise self.error(f"the multiplier {error}") from None


def _numeric(words: list[str]) -> bool:
    return all(map(is_integer, words))
