"""A product configurator: after each choice, what is left, what is settled, and what can no longer be picked."""

from pathlib import Path

import treetally as tt

circuit = tt.compile(Path(__file__).parent / "bicycle.kb")
print(circuit.count(), "bicycles can be built")

chosen = {}
for option, choice in [("child_seat", True), ("motor", True), ("gears", 1)]:
    chosen[option] = choice
    settled = {name: state for name, state in circuit.forced(chosen).items() if name not in chosen}
    frames = [frame for frame, share in circuit.marginals(chosen)["frame"].items() if share]
    print(f"{option} = {choice}: {circuit.count(chosen)} left, with frames {frames}; settled: {settled}")

print("The likeliest way to finish the order:", circuit.mpe(chosen))
