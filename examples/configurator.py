"""A product configurator: after each click, what is settled and what is left, or why the click is impossible."""

from pathlib import Path

import treetally as tt

circuit = tt.compile(Path(__file__).parent / "oven.uvl")
print(circuit.count(), "ovens can be built")

chosen: dict[str, bool] = {}
for feature, is_wanted in [("Recipes", True), ("Electric", True), ("Rebate", True)]:
    clicked = chosen | {feature: is_wanted}
    if not (left := circuit.count(clicked)):
        print(f"{feature} is not possible now.", circuit.why(given=clicked), sep="\n")
        continue
    chosen = clicked
    settled = {name: state for name, state in circuit.forced(chosen).items() if name not in chosen}
    print(f"{feature}: {left} left, from {float(circuit.best('Price', given=chosen)[0].cost):g}; settled: {settled}")
