"""A random feature model, its products by brute force, and its text in each format."""

import operator
import random
from fractions import Fraction
from itertools import product

COMPARATORS = {
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">=": operator.ge,
    ">": operator.gt,
}


class Line:
    """It keeps to what all three formats can say: a feature has one kind of group, and a constraint is a clause."""

    def __init__(self, seed, size=9, clauses=3):
        rng = self.rng = random.Random(seed)
        self.names = [f"F{i}" if i % 4 else f"F {i}" for i in range(size)]
        self.parents = {i: rng.randrange(max(i - 4, 0), i) for i in range(1, size)}
        self.kinds = [rng.choice(["and", "and", "or", "alt"]) for _ in range(size)]
        self.mandatory = {i for i, parent in self.parents.items() if self.kinds[parent] == "and" and rng.random() < 0.3}
        self.prices = {i: Fraction(rng.randint(-30, 90), rng.choice([1, 1, 10])) for i in range(size)}
        self.clauses = [
            [(i, rng.random() < 0.4) for i in rng.sample(range(1, size), rng.choice([2, 2, 3]))] for _ in range(clauses)
        ]

    def children(self, parent):
        return [child for child, above in self.parents.items() if above == parent]

    def tree_holds(self, flags):
        def group_holds(parent):
            chosen = sum(flags[child] for child in self.children(parent))
            is_free = self.kinds[parent] == "and" or not flags[parent] or not self.children(parent)
            return is_free or (chosen == 1 if self.kinds[parent] == "alt" else chosen > 0)

        links = (
            flags[i] == flags[above] if i in self.mandatory else flags[i] <= flags[above]
            for i, above in self.parents.items()
        )
        return flags[0] and all(links) and all(map(group_holds, range(len(flags))))

    def products(self, clauses=None):
        """Returns each as a set of names."""
        return [
            frozenset(name for name, flag in zip(self.names, flags) if flag)
            for flags in product((False, True), repeat=len(self.names))
            if all(
                any(flags[i] == sign for i, sign in clause) for clause in (self.clauses if clauses is None else clauses)
            )
            and self.tree_holds(flags)
        ]

    def price(self, names):
        return sum(self.prices[self.names.index(name)] for name in names)

    def clause_text(self, clause):
        return " | ".join("!" * (not sign) + f'"{self.names[i]}"' for i, sign in clause)

    def uvl(self, *more):
        def lines(i, depth):
            yield "\t" * depth + f'"{self.names[i]}" {{Price {float(self.prices[i])}}}'
            words = {"or": "or", "alt": "alternative"}.get(self.kinds[i])
            for word in [words] if words else ["mandatory", "optional"]:
                members = [x for x in self.children(i) if words or (x in self.mandatory) == (word == "mandatory")]
                yield from ["\t" * (depth + 1) + word] * bool(members)
                yield from (line for member in members for line in lines(member, depth + 2))

        constraints = ("\t" + text for text in (*map(self.clause_text, self.clauses), *more))
        return "\n".join(["features", *lines(0, 1), "constraints", *constraints, ""])

    def featureide(self):
        def element(i):
            tag = self.kinds[i] if self.children(i) else "feature"
            is_set = i in self.mandatory or (i and self.kinds[self.parents[i]] != "and")  # It counts only under `and`.
            price = f'<attribute name="Price" type="double" value="{float(self.prices[i])}"/>'
            inner = price + '<attribute name="Size" type="long"/>\n' + "".join(map(element, self.children(i)))
            return f'<{tag} name="{self.names[i]}" mandatory="{str(bool(is_set)).lower()}">{inner}</{tag}>\n'

        def rule(clause):
            first, *others = (f"<var>{self.names[i]}</var>" for i, _ in clause)
            first = f"<not>{first}</not>" if clause[0][1] else first
            rest = "".join(var if sign else f"<not>{var}</not>" for var, (_, sign) in zip(others, clause[1:]))
            return f"<rule><description>a</description><imp>{first}<disj>{rest}</disj></imp></rule>\n"

        inner = f"<struct>{element(0)}</struct><constraints>{''.join(map(rule, self.clauses))}</constraints>"
        return f"<extendedFeatureModel>{inner}</extendedFeatureModel>"

    def sxfm(self):
        def lines(i, mark, depth):
            yield "\t" * depth + f":{mark} {self.names[i]}(_r{i})"
            is_group = self.kinds[i] != "and" and bool(self.children(i))
            yield from ["\t" * (depth + 1) + f":g (_g{i}) [1,{'1' if self.kinds[i] == 'alt' else '*'}] "] * is_group
            for child in self.children(i):
                yield from lines(child, "" if is_group else "om"[child in self.mandatory], depth + 1 + is_group)

        clauses = ["c:" + " or ".join("~" * (not sign) + f"_r{i}" for i, sign in clause) for clause in self.clauses]
        parts = (
            '<feature_model name="R&D">',
            "<feature_tree>",
            *lines(0, "r", 0),
            "</feature_tree>",
            "<constraints>",
            *clauses,
        )
        return "\n".join([*parts, "</constraints>", "</feature_model>"])


def selected(model):
    return frozenset(name for name, state in model.items() if state == "true")
