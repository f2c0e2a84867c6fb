"""Sums, sorting and selecting in kernels. numba's own take seconds to compile, and are slower."""

import math

import numpy as np

from .._compiler import helper, routine, shared, summing
from .._types import Floats, Ints
from ._addresses import empty
from ._lanes import WIDTH, largest_lane, load, spread, where

# Up to so many are sorted by insertion.
_FEW = 16
# More keys than fit the cache are first dealt into few buckets.
_CACHED, _FEW_BUCKETS = 4096, 256


@summing
def sum_of(powers: Floats) -> float:
    total = 0.0
    for j in range(len(powers)):
        total += powers[j]
    return total


@helper
def maximum_of(powers: Floats) -> float:
    """Or 0, if that is larger."""
    lanes = spread(0.0)
    for start in range(0, len(powers), WIDTH):
        some = load(powers, start)
        lanes = where(some > lanes, some, lanes)
    return largest_lane(lanes)


@helper
def quantile_of(sample: Floats, quantile: float) -> float:
    """It reorders the sample."""
    return kth_largest(sample, len(sample), len(sample) - int(quantile * len(sample)))


@helper
def bar_for(powers: Floats, count: int, k: int, spare: Floats) -> tuple[float, int]:
    """The k largest are those above this power, and so many of those at it."""
    if count <= k:
        return -1.0, 0
    if k == 0:
        return np.inf, 0
    for i in range(count):
        spare[i] = powers[i]
    bar, n_ties = kth_largest(spare, count, k), k
    for i in range(count):
        n_ties -= powers[i] > bar
    return bar, n_ties


@shared
def kth_largest(powers: Floats, count: int, k: int) -> float:
    """Quickselect, which reorders them. numba's own allocates, and takes seconds to compile."""
    low, high = 0, count
    while high - low > 1:
        # Neither end nor the middle, where a peak or a slope would put an extreme.
        pivot = powers[low + int(0.382 * (high - low))]
        end = _to_front(powers, low, high, pivot, False)
        if end == low:
            # The pivot is the largest, so it and its equals go first.
            end = _to_front(powers, low, high, pivot, True)
            if k <= end:
                return float(pivot)
        low, high = (low, end) if k <= end else (end, high)
    return float(powers[k - 1])


@helper
def _to_front(powers: Floats, low: int, high: int, pivot: float, with_equals: bool) -> int:
    """Move those of powers[low:high] that exceed the pivot to the front; return where they end.

    It swaps every one, as a branch on the comparison would be mispredicted half of the time.
    """
    end = low
    for i in range(low, high):
        power = powers[np.uint64(i)]
        powers[np.uint64(i)], powers[np.uint64(end)] = powers[np.uint64(end)], power
        end += (not power < pivot) if with_equals else (power > pivot)
    return end


@shared
def sort_in_place(keys: Floats, count: int) -> Ints:
    """Sort the first `count` keys, ascending and stably; return where each was.

    Keys are dealt into as many even buckets, and a crowded bucket in its turn.
    """
    order = empty(count, np.int64)
    for i in range(count):
        order[i] = i
    if count > _FEW:
        _deal_into_buckets(keys, order)
    _insertion_sort(keys, order, count)
    return order


@routine
def _deal_into_buckets(keys: Floats, order: Ints) -> None:
    """Nearly sort as many keys as `order` has, and move it with them."""
    count = len(order)
    spare, spare_order = empty(count, np.float64), empty(count, np.int64)
    ends = empty(min(count, _CACHED) + 1, np.int64)
    crowded = empty((count // _FEW + 1, 2), np.int64)
    crowded[0, 0], crowded[0, 1], n_crowded = 0, count, 1
    while n_crowded:
        n_crowded -= 1
        start, size = crowded[n_crowded, 0], crowded[n_crowded, 1]
        some, their_order = keys[start : start + size], order[start : start + size]
        least = most = some[0]
        for i in range(size):
            spare[i], spare_order[i] = some[i], their_order[i]
            least, most = min(least, some[i]), max(most, some[i])
        n_buckets = size if size <= _CACHED else _FEW_BUCKETS
        scale = (n_buckets - 1) / (most - least)
        for i in range(n_buckets + 1):
            ends[i] = 0
        for i in range(size):
            ends[np.uint64(_bucket(spare[i] - least, scale, n_buckets) + 1)] += 1
        for i in range(n_buckets):
            if _FEW < ends[i + 1] < size:
                crowded[n_crowded, 0], crowded[n_crowded, 1] = start + ends[i], ends[i + 1]
                n_crowded += 1
            ends[i + 1] += ends[i]
        for i in range(size):
            bucket = np.uint64(_bucket(spare[i] - least, scale, n_buckets))
            place = np.uint64(ends[bucket])
            some[place], their_order[place] = spare[i], spare_order[i]
            ends[bucket] += 1


@helper
def _insertion_sort(keys: Floats | Ints, order: Ints, count: int) -> None:
    """Sort the first `count` keys stably, and move `order` with them."""
    for i in range(1, count):
        key, origin, j = keys[i], order[i], i
        while j and keys[np.uint64(j - 1)] > key:
            keys[np.uint64(j)], order[np.uint64(j)] = (
                keys[np.uint64(j - 1)],
                order[np.uint64(j - 1)],
            )
            j -= 1
        keys[np.uint64(j)], order[np.uint64(j)] = key, origin


@helper
def _bucket(distance: float, scale: float, n_buckets: int) -> int:
    place = distance * scale
    return int(place) if 0 <= place < n_buckets else n_buckets - 1


@shared
def order_of(numbers: Ints) -> tuple[Ints, Ints]:
    """Whole numbers in [0, 2**62), sorted stably, and where each was. It goes digit by digit."""
    count, bits = len(numbers), 0
    ascending, order = empty(count, np.int64), empty(count, np.int64)
    for i in range(count):
        ascending[i], order[i], bits = numbers[i], i, bits | numbers[i]
    if count <= _FEW:
        _insertion_sort(ascending, order, count)
        return ascending, order
    # Digits with about as many values as there are numbers, as far as the cache allows.
    n_bits, widest = math.frexp(float(bits))[1], min(max(math.frexp(float(count))[1], 4), 11)
    n_digits = -(-n_bits // widest)
    width = -(-n_bits // max(n_digits, 1))
    spare, spare_order = empty(count, np.int64), empty(count, np.int64)
    ends, mask = empty(1 << width, np.int64), (1 << width) - 1
    for digit in range(n_digits):
        shift, start = digit * width, 0
        for value in range(len(ends)):
            ends[value] = 0
        for number in ascending:
            ends[np.uint64(number >> shift & mask)] += 1
        for value in range(len(ends)):
            start, ends[value] = start + ends[value], start
        for i in range(count):
            bucket = np.uint64(ascending[i] >> shift & mask)
            place = np.uint64(ends[bucket])
            spare[place], spare_order[place] = ascending[i], order[i]
            ends[bucket] += 1
        ascending, order, spare, spare_order = spare, spare_order, ascending, order
    return ascending, order
