"""Each thing that compiled code can do beyond numba, beside Python doing the same."""

from abc import ABC, abstractmethod
from typing import NamedTuple, cast

import numpy as np
import pytest
from numpy.typing import NDArray

from sfftkit._compiler import (
    Image,
    NotCompilable,
    compilable,
    compiled_form_of,
    empty_list,
    entry,
    helper,
    interpreted,
    kernel,
    ledger,
    mutable,
    routine,
    shared,
    summing,
)


def compiled(function, *arguments):
    with ledger.asked():
        return entry(function)(*arguments)


class Pair(NamedTuple):
    low: int
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low

    def moved(self, step: int = 1) -> "Pair":
        return self._replace(low=self.low + step)


Pair.__module__ = "sfftkit"  # the tuples of other programs stay as numba has them


@mutable
class Tally:
    total: float
    seen: list[int]
    last: float | None

    def __init__(self, total: float) -> None:
        self.total, self.seen, self.last = total, empty_list(), None

    def add(self, value: int) -> None:
        self.total += value
        self.seen.append(value)
        self.last = value


@compilable
class Shape(ABC):
    @abstractmethod
    def area(self, scale: float) -> float: ...


@compilable
class Strip(Shape):
    sides: NDArray[np.float64]

    def __init__(self, *sides):
        self.sides = np.array(sides, float)

    def area(self, scale: float) -> float:
        return scale * self.sides[0] * self.sides[1]


@interpreted
def _median(values: NDArray[np.float64]) -> float:
    if not len(values):
        raise KeyError("empty")
    return float(sorted(values.tolist())[len(values) // 2])


def _where() -> int:
    return 0


@compiled_form_of(_where)
def _where_compiled() -> int:
    return 1


def tuples(low):
    return Pair(low, 10).moved().moved(step=3).span


def instances(count):
    tally = Tally(1)
    for value in range(count):
        tally.add(value)
    return tally.total, len(tally.seen), tally.last


def through_an_interface(address):
    return cast(Shape, address).area(2.0)


def calls_python(values):
    return _median(values)


def calls_a_twin():
    return _where()


@pytest.mark.parametrize(
    ("function", "argument"),
    [(tuples, 2), (instances, 0), (instances, 5), (calls_python, np.array([5.0, 1, 3]))],
)
def test_the_same_as_python(function, argument):
    assert compiled(function, argument) == function(argument)


def test_an_error_in_python_comes_through():
    with pytest.raises(KeyError, match="empty"):
        compiled(calls_python, np.zeros(0))


def test_a_twin_takes_the_place_of_its_original():
    assert (calls_a_twin(), compiled(calls_a_twin)) == (0, 1)


def test_a_frozen_instance_is_called_through_its_interface():
    class Unmarked(Strip):
        pass

    image = Image(Strip(3, 5))
    assert compiled(through_an_interface, image.address) == 30
    with pytest.raises(NotCompilable, match="Unmarked"):
        Image(Unmarked(3, 5))


def _total(values: NDArray[np.float64], weight: float = 2.0) -> float:
    total = 0.0
    for value in values:
        total += weight * value
    return total


@pytest.mark.parametrize("decorate", [helper, routine, summing, kernel])
def test_a_kernel_calls_each_kind_of_function(decorate):
    inner = decorate(_total)
    assert kernel(lambda values: inner(values))(np.arange(5.0)) == 20


@shared
def _doubled(value: float) -> float:
    return 2 * value


def test_a_shared_kernel_is_found_by_name():
    assert kernel(lambda value: _doubled(value))(2.0) == 4


@shared
def _counted(values: NDArray[np.float64], first: int) -> tuple[NDArray[np.float64], int]:
    values[0] += 1
    return values[first:] * 2, len(values)


def test_python_and_kernels_call_one_compiled_form_of_a_shared_kernel():
    values = np.arange(3.0)
    for call in _counted, kernel(lambda values, first: _counted(values, first)):
        doubled, count = call(values, 1)
        assert doubled.tolist() == [2, 4] and count == 3
    assert values[0] == 2 and len(_counted.jitted.signatures) == 1


def test_a_routine_makes_arrays():
    ones = routine(lambda n: np.ones(n))
    assert kernel(lambda n: ones(n))(3).tolist() == [1, 1, 1]
