"""Compiles a small network once, then asks it about several patients at a time."""

from pathlib import Path

import treetally as tt

circuit = tt.compile(Path(__file__).parent / "clinic.bif")

patients = [
    {"season": "winter", "fever": "high", "sneezing": "yes"},
    {"season": "summer", "sneezing": "yes"},
    {"fever": [1, 4, 2]},  # an unsure reading: a likelihood for none, mild and high
]
posteriors = circuit.marginals_batch(patients)
for patient, flu, allergy in zip(patients, posteriors["flu"], posteriors["allergy"]):
    print(f"{patient}: flu {flu[0]:.1%}, allergy {allergy[0]:.1%}")

print("The likeliest story for the second:", circuit.mpe(patients[1]))
