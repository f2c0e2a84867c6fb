"""Tones that one table folds together, and whose fit a check is too coarse to fault."""

import numpy as np

from .._verdict import Verdict
from ._lines import Lines, Record, heights

# Of a line's height: a partner in its bins, and one so faint that it may be only the fit's error.
_RIVAL, _FAINT = 0.5, 0.2


def is_entangled(lines: Lines, k: int, record: Record, verdict: Verdict) -> bool:
    """Whether one of the k strongest shares its bins with a rival, and the fit left a trace."""
    table, n_bins = verdict.table, verdict.table.hashing.n_bins
    sizes = np.abs(heights(lines, record))
    top = np.argsort(-sizes)[:k]
    bins = np.rint(lines["frequency"] * record.n_bins).astype(np.int64)
    if record.is_real:
        bins, sizes = np.append(bins, -bins), np.tile(sizes, 2)
    places = table.footprint(bins % record.n_bins).bins[:, 0]
    is_partner = (places[top, None] - places + 1) % n_bins <= 2
    is_partner &= (bins[top, None] - bins + 1) % record.n_bins > 2
    has_rival = (is_partner & (sizes >= _RIVAL * sizes[top, None])).any(axis=1)
    if not has_rival.any():
        return False
    left = table.powers()[(places[top, None] + np.arange(-2, 3)) % n_bins].max(axis=1)
    has_faint = (is_partner & (sizes < _FAINT * sizes[top, None])).any(axis=1)
    return bool(np.any(has_rival & (has_faint | (left > max(4 * verdict.noise, record.rounding)))))
