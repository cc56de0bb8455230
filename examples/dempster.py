"""Dempster's rule of combination, as a ratio of weighted counts (Roth, section 4.5)."""

from fractions import Fraction

import treetally as tt

CAUSES = ["roof", "pipe", "window"]  # of a damp wall
OPINIONS = {  # each puts its mass on sets of causes
    "roofer": {"roof": 0.6, "roof window": 0.3, "roof pipe window": 0.1},
    "plumber": {"pipe": 0.5, "pipe window": 0.2, "roof pipe window": 0.3},
}

# Each opinion picks one of its sets. A cause stays possible if every pick has it.
evidence = tt.KnowledgeBase()
picks = {evidence.variable(name, masses, prior=masses): masses for name, masses in OPINIONS.items()}
possible = {cause: evidence.boolean(cause) for cause in CAUSES}
for cause in CAUSES:
    allows = [pick.among(own for own in masses if cause in own.split()) for pick, masses in picks.items()]
    evidence.add(possible[cause] == tt.exactly(len(allows), allows))
circuit = tt.compile(evidence)

agreed = tt.at_least(1, possible.values())  # the rule drops the picks that conflict
print("conflict:", 1 - circuit.weighted_count(given=agreed, exact=True))
for cause in CAUSES:
    alone = possible[cause] & tt.exactly_one(possible.values())
    belief, plausibility = (circuit.probability(own, given=agreed, exact=True) for own in (alone, possible[cause]))
    print(f"{cause}: belief {belief}, plausibility {plausibility}")

assert circuit.probability("roof, -pipe, -window", given=agreed, exact=True) == Fraction(18, 43)
