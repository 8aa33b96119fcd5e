"""The correlation of several assets' shocks."""

from typing import Annotated

import numpy as np
from pydantic import Field

from engine.arrays import Array
from engine.schema.errors import refuse
from engine.schema.fields import LIST, NUMBER, Correlation, by_shape

ROUNDING = 1e-8
"""How far a correlation matrix typed in decimals may be from a valid one."""

Correlations = Annotated[
    Annotated[Correlation, NUMBER] | Annotated[tuple[tuple[Correlation, ...], ...], LIST],
    by_shape("a number or a matrix", "<number>", "<list>"),
    Field(description="One number for all pairs, or a matrix; it may be singular."),
]


def correlation_matrix(given: float | tuple[tuple[float, ...], ...], size: int) -> Array:
    """The checked matrix for so many assets."""
    pointer = "/model/correlation"
    if not isinstance(given, tuple):
        if size == 1 and given:
            raise refuse(pointer, "A correlation needs several assets")
        return np.where(np.eye(size, dtype=bool), 1.0, given)
    if len(given) != size or any(len(row) != size for row in given):
        raise refuse(pointer, f"The matrix must be {size} by {size}")
    matrix = np.array(given, dtype=float)
    if max(abs(matrix - matrix.T).max(), abs(np.diag(matrix) - 1).max()) > ROUNDING:
        raise refuse(pointer, "The matrix must be symmetric, with ones on its diagonal")
    return matrix
