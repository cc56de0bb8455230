"""Exports one circuit for other tools, checks the file against its formula, and draws it."""

from pathlib import Path

import treetally as tt

formula = Path(__file__).parent / "garden.cnf"
circuit = tt.compile(formula)

circuit.export("garden.nnf")  # the names go to garden.nnf.map
print(tt.load("garden.nnf").check(against=formula))

circuit.draw("garden.html", given="wet")
