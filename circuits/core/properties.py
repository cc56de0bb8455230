"""What a circuit may declare of itself, and a question may need. Each property is one bit."""

from __future__ import annotations

from collections.abc import Sequence

from .factors import Factor
from .variables import Variables

MONOTONE = 1  # it never subtracts
UNTIED = 2  # each variable has inputs of its own
ONE_TERM_PER_MODEL = 4  # so the number of its terms is the number of models
SAMPLEABLE = 8  # its ties, if any, leave a way to draw models
ENUMERABLE = 16  # its ties, if any, are so few that evidence may single out every variable


def compiles_to_one_term_per_model(variables: Variables, factors: Sequence[Factor]) -> bool:
    """Every method emits a term for each model, unless it has to sum over something that no variable stands for."""
    return variables.determine_terms and not any(factor.noisy for factor in factors)
