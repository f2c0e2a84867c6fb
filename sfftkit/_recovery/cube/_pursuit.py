"""The few columns of a wide matrix that give a target exactly, if there are such."""

import numpy as np

from ..._types import Floats, Ints

# Each step reads the whole matrix, so this bounds the time lost where no few columns will do.
_MOST_STEPS = 256
# A column with less than this share of its energy outside the chosen ones adds only rounding.
_DEPENDENT = 1e-9


def exact_columns(matrix: Floats, target: Floats, tolerance: float) -> Ints | None:
    """The numbers of columns, the first among them, that leave a mean square within `tolerance`.

    Each step takes the column that leaves least (orthogonal least squares). The result is None if
    that needs more columns than half the rows, since so many prove nothing.
    """
    n_steps = min(len(matrix) // 2, matrix.shape[1], _MOST_STEPS)
    basis, chosen = np.zeros((n_steps, len(matrix))), np.zeros(n_steps, np.int64)
    energies = np.square(matrix).sum(axis=0)
    least, residual, sums = _DEPENDENT * energies, target.copy(), target @ matrix
    for step in range(n_steps):
        if not (is_free := energies > least).any():
            break
        if step:
            chosen[step] = np.argmax(
                np.where(is_free, sums**2, -1) / np.where(is_free, energies, 1)
            )
        column = matrix[:, chosen[step]]
        for _ in range(2):  # once leaves rounding that grows from step to step
            column = column - (basis[:step] @ column) @ basis[:step]
        basis[step] = column / np.linalg.norm(column)
        size, overlaps = basis[step] @ residual, basis[step] @ matrix
        residual -= size * basis[step]
        if np.mean(residual**2) <= tolerance:
            return chosen[: step + 1]
        sums -= size * overlaps
        energies -= overlaps**2
    return None
