"""How likely a pumping station is to work, which part matters most, and what to suspect when it fails."""

import treetally as tt

station = tt.KnowledgeBase()
mains = station.boolean("mains", prior=0.98)
generator = station.boolean("generator", prior=0.9)
valve = station.boolean("valve", prior=0.999)
pumps = [station.boolean(f"pump{number}", prior=0.95) for number in range(1, 5)]

works = station.boolean("works")  # the parts define it, so it needs no prior
station.add(works == ((mains | generator) & valve & tt.at_least(3, pumps)))

circuit = tt.compile(station)
print(f"It works with probability {circuit.probability(works):.5f}")

# Birnbaum's importance is how much more often the whole works when a part does than when it does not.
for part in (mains, generator, valve, pumps[0]):
    importance = circuit.probability(works, given=part) - circuit.probability(works, given=~part)
    print(f"{part}: importance {importance:.3f}, broken in {circuit.probability(~part, given=~works):.0%} of failures")
