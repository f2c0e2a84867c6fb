"""The sparse spectrum of a record with gaps, by ℓ1 minimisation."""

from ._transform import BasisPursuit

__all__ = ["BasisPursuit"]
