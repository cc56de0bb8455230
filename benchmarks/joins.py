"""Slivovsky and Szeider's result, from the operations that the kernel performs: draws docs/joins.png.

The formula is k rows against 30 columns of a matrix. Its incidence width is k, and every column's table has all k row
clauses, so each join is over k clauses.
"""

from __future__ import annotations

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from common import COLOURS, style

import treetally as tt

WIDTHS = range(4, 14)


def operations(k: int, method: str) -> float:
    columns = 30
    rows = [list(range(r * columns + 1, (r + 1) * columns + 1)) for r in range(k)]
    circuit = tt.compile(rows + [list(column) for column in zip(*rows)], method=method)
    assert circuit.width == k
    return circuit._flat.program.work


if __name__ == "__main__":
    figure, axes = plt.subplots(figsize=(7, 4))
    for method, colour in zip(("splitting", "incidence"), COLOURS):
        counts = [operations(k, method) for k in WIDTHS]
        base = 2 ** np.polyfit(WIDTHS[-5:], np.log2(counts[-5:]), 1)[0]
        print(f"{method}: {base:.2f}^k; {counts[-1]:.3g} operations at k = {WIDTHS[-1]}")
        axes.semilogy(WIDTHS, counts, marker="o", markersize=4, color=colour, label=f"{method}: ${base:.2f}^k$")
    style(axes, "incidence width k", "terms in one evaluation")
    figure.savefig(Path(__file__).parent.parent / "docs" / "joins.png", dpi=110, bbox_inches="tight")
