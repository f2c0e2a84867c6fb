"""The algorithm behind `find_tones`.

Frequencies are in cycles a sample, and a bin is 1/n of that. Time counts from sample n // 2, where
errors of phase and of frequency are independent.
"""

from ._search import Finding, first_cost, search_sparsely, search_whole
from ._sinusoids import phasors
