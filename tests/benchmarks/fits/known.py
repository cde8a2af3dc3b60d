"""A model, data, and their log likelihood."""

from dataclasses import dataclass

import numpy as np
from solvers import Array

Random = np.random.Generator


@dataclass(frozen=True)
class Known:
    model: str
    columns: dict[str, Array]
    log_likelihood: float
    error: float = 0  # Of that answer.
