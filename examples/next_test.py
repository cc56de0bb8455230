"""Diagnoses a patient by always making the observation that would tell most about flu."""

from pathlib import Path

import treetally as tt

circuit = tt.compile(Path(__file__).parent / "clinic.bif")
patient = {"season": "winter", "fever": "mild", "sneezing": "yes"}  # This is what each test would show.

seen: dict[str, str] = {}
while tests := {name: bits for name, bits in circuit.information("flu", seen).items() if name in patient}:
    test, bits = next(iter(tests.items()))
    seen[test] = patient[test]
    print(f"{test} is worth {bits:.3f} bits. It is {seen[test]}, so flu has {circuit.probability('flu', seen):.1%}.")
