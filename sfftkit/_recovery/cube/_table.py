"""The sums over rows that a regression needs."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._limits import require_memory
from ..._numeric import kernel, zeros
from ..._types import Floats, Ints
from ._contrasts import Contrasts

# Rows in one block of products, which keeps it to some megabytes.
_BLOCK_ROWS = 512


class Table:
    """Rows of levels, held as their contrasts.

    Targets and coefficients have a column for each real part: two if they are complex. With
    `weights`, every term and target is taken times `roots`, so that plain sums are weighted ones.
    """

    def __init__(
        self, contrasts: Contrasts, codes: NDArray[Any], weights: Floats | None = None
    ) -> None:
        require_memory(16 * contrasts.size * len(codes), f"a regression on {len(codes):,} rows")
        self.contrasts, self.codes, self.weights = contrasts, codes, weights
        self.n_rows = len(codes)
        # Sums of signs are exact in single precision, which is twice as fast.
        dtype = np.float32 if contrasts.are_signs and weights is None else np.float64
        self.roots: Any = np.ones(len(codes), dtype) if weights is None else np.sqrt(weights)
        blocks = (slice(start, start + _BLOCK_ROWS) for start in range(0, len(codes), _BLOCK_ROWS))
        self._blocks = [(rows, contrasts.at(codes[rows], dtype)) for rows in blocks]

    def only(self, rows: NDArray[Any]) -> "Table":
        weights = None if self.weights is None else self.weights[rows]
        return Table(self.contrasts, self.codes[rows], weights)

    def predict(self, terms: Ints, values: NDArray[Any]) -> NDArray[Any]:
        """`evaluate` for plain real or complex coefficients."""
        return self.evaluate(terms, as_parts(values)).view(values.dtype).ravel()

    def evaluate(self, terms: Ints, coefficients: Floats) -> Floats:
        """The sum of the terms at each row."""
        total = np.zeros((self.n_rows, coefficients.shape[1]))
        for rows, block in self._blocks:
            for part, weights in enumerate(coefficients.T):
                total[rows, part] = _weighted_sum(terms, weights.copy(), block, self.roots[rows])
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
        norms, witnesses = np.full((2, *shape), float(self.contrasts.are_signs))
        norms *= np.square(self.roots).sum()
        witnesses *= self.n_rows
        for rows, block, products in self._products(parents):
            for part, values in enumerate(residual[rows].T):
                sums[..., part] += products @ (block * values.astype(block.dtype)).T
            if not self.contrasts.are_signs:
                norms += np.square(products, out=products) @ np.square(block).T
                at_peak = (np.abs(block) >= 1).astype(np.float32)
                witnesses += _multiply(parents, at_peak, np.ones_like(at_peak[0])) @ at_peak.T
        return sums, norms, witnesses

    def columns(self, terms: Ints) -> Floats:
        """Each term at each row, of shape (m, n_terms)."""
        return np.concatenate([each.T for _, _, each in self._products(terms)], dtype=float)

    def _products(self, terms: Ints) -> Iterator[tuple[slice, NDArray[Any], NDArray[Any]]]:
        for rows, block in self._blocks:
            yield rows, block, _multiply(terms, block, self.roots[rows])


def as_parts(values: NDArray[Any]) -> Floats:
    """Doubles, real or complex, with a column for each real part."""
    return np.ascontiguousarray(values).view(np.float64).reshape(len(values), values.itemsize // 8)


@kernel
def _multiply(terms: Ints, block: NDArray[Any], roots: NDArray[Any]) -> NDArray[Any]:
    products = np.empty((len(terms), block.shape[1]), block.dtype)
    for i in range(len(terms)):
        product = products[i]
        for row in range(len(product)):
            product[row] = roots[row]
        for word in range(terms.shape[1]):
            for place in range(64 if terms[i, word] else 0):
                if terms[i, word] >> place & 1:
                    factor = block[64 * word + place]
                    for row in range(len(product)):
                        product[row] *= factor[row]
    return products


@kernel
def _weighted_sum(terms: Ints, weights: Floats, block: NDArray[Any], roots: NDArray[Any]) -> Floats:
    total = zeros(block.shape[1], np.float64)
    for i in range(len(terms)):
        product, weight = _multiply(terms[i : i + 1], block, roots)[0], weights[i]
        for row in range(len(total)):
            total[row] += weight * product[row]
    return total
