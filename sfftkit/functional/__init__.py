"""One-call transforms that choose the algorithm and cache their plans."""

from ._fourier import isfft, rsfft, sfft

__all__ = ["isfft", "rsfft", "sfft"]
