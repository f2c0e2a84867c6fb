"""The sums over rows that a regression needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._limits import require_memory
from ..._numeric import kernel, zeros
from ..._types import Floats, Ints
from ._contrasts import Contrasts

# Rows in one block of products, which keeps it to some tens of megabytes.
_BLOCK_ROWS = 2048


class Table:
    """Rows of levels, held as their contrasts.

    Targets and coefficients have a column for each real part: two if they are complex.
    """

    def __init__(self, contrasts: Contrasts, codes: NDArray[Any]) -> None:
        require_memory(16 * contrasts.size * len(codes), f"a regression on {len(codes):,} rows")
        self.contrasts, self.n_rows = contrasts, len(codes)
        self._blocks = [
            (slice(start, start + _BLOCK_ROWS), contrasts.at(codes[start : start + _BLOCK_ROWS]))
            for start in range(0, len(codes), _BLOCK_ROWS)
        ]

    def predict(self, terms: Ints, values: NDArray[Any]) -> NDArray[Any]:
        """`evaluate` for plain real or complex coefficients."""
        return self.evaluate(terms, as_parts(values)).view(values.dtype).ravel()

    def evaluate(self, terms: Ints, coefficients: Floats) -> Floats:
        """The sum of the terms at each row."""
        total = np.zeros((self.n_rows, coefficients.shape[1]))
        for rows, block in self._blocks:
            for part, weights in enumerate(coefficients.T):
                total[rows, part] = _weighted_sum(terms, weights.copy(), block)
        return total

    def inner_products(self, terms: Ints, n_known: int, targets: Floats) -> tuple[Floats, Floats]:
        """Those of the terms past the first `n_known`: with every term, and with the targets."""
        gram = np.zeros((len(terms) - n_known, len(terms)))
        moments = np.zeros((len(gram), targets.shape[1]))
        for rows, _, products in self._products(terms):
            gram += products[n_known:] @ products.T
            moments += products[n_known:] @ targets[rows]
        return gram, moments

    def correlate(self, parents: Ints, residual: Floats) -> tuple[Floats, Floats, Floats]:
        """Three sums over the rows, for each parent times each contrast.

        They are of its product with the residual, of its square, and of the rows at its peak.
        """
        shape = len(parents), self.contrasts.size
        sums = np.zeros((*shape, residual.shape[1]))
        norms, witnesses = np.full((2, *shape), float(self.n_rows * self.contrasts.are_signs))
        for rows, block, products in self._products(parents):
            for part, values in enumerate(residual[rows].T):
                sums[..., part] += products @ (block * values.astype(block.dtype)).T
            if not self.contrasts.are_signs:
                norms += np.square(products, out=products) @ np.square(block).T
                at_peak = (np.abs(block) >= 1).astype(np.float32)
                witnesses += _multiply(parents, at_peak) @ at_peak.T
        return sums, norms, witnesses

    def _products(self, terms: Ints) -> Iterator[tuple[slice, NDArray[Any], NDArray[Any]]]:
        for rows, block in self._blocks:
            yield rows, block, _multiply(terms, block)


def as_parts(values: NDArray[Any]) -> Floats:
    """Doubles, real or complex, with a column for each real part."""
    return np.ascontiguousarray(values).view(np.float64).reshape(len(values), values.itemsize // 8)


@kernel
def _multiply(terms: Ints, block: NDArray[Any]) -> NDArray[Any]:
    products = np.ones((len(terms), block.shape[1]), block.dtype)
    for i in range(len(terms)):
        product = products[i]
        for word in range(terms.shape[1]):
            for place in range(64 if terms[i, word] else 0):
                if terms[i, word] >> place & 1:
                    factor = block[64 * word + place]
                    for row in range(len(product)):
                        product[row] *= factor[row]
    return products


@kernel
def _weighted_sum(terms: Ints, weights: Floats, block: NDArray[Any]) -> Floats:
    total = zeros(block.shape[1], np.float64)
    for i in range(len(terms)):
        product, weight = _multiply(terms[i : i + 1], block)[0], weights[i]
        for row in range(len(total)):
            total[row] += weight * product[row]
    return total
