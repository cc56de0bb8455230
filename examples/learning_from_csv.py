"""Learns a network's tables from a CSV file with gaps, and writes the result as BIF. It needs pandas."""

from pathlib import Path

import numpy as np
import pandas as pd

import treetally as tt

truth = tt.compile(Path(__file__).parent / "clinic.bif")
records = pd.DataFrame(truth.sample(20_000, seed=1))
records.mask(np.random.default_rng(1).random(records.shape) < 0.3).to_csv("records.csv", index_label="patient")

cases = pd.read_csv("records.csv", index_col="patient")
blank = truth.with_tables({name: np.full(table.shape, 1 / table.shape[-1]) for name, table in truth.tables.items()})
learned = blank.fit(cases, prior=1)
learned.export("learned.bif")

print(f"The log-likelihood rose from {learned.log_likelihoods[0]:.0f} to {learned.log_likelihood(cases).sum():.0f}.")
print(learned.predict_proba(cases.drop(columns="flu").head(), ["flu"]).round(3))
assert learned.log_likelihood(cases).sum() > truth.log_likelihood(cases).sum() - 1
