#!/bin/sh
# Draws the pictures in the README and in docs/drawing.md.
set -eu
cd "$(dirname "$0")/.."
treetally draw examples/garden.cnf --given wet -o docs/circuit.png
treetally draw examples/clinic.bif --given 'fever=high, sneezing' -o docs/network.png
treetally draw examples/clinic.bif --view decomposition -o docs/decomposition.png
