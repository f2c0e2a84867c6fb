"""The loop of every recovery in noise. A domain supplies its steps."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, Generic, TypeVar

from ..hashers import Measurement
from ..signals import Signal
from ._dense import read_complete
from ._fit import Fit
from ._model import Outcome
from ._verdict import Verdict

Size = TypeVar("Size")


class Recovery(ABC, Generic[Size]):
    """One recovery of one signal.

    `hand_over_at` is the count of reads past which the dense route is cheaper, if there is one.
    """

    max_rounds: ClassVar[int]
    signal: Signal
    hand_over_at: float
    round: int
    n_extra_rounds: int
    n_rounds_at_limit: int
    is_cut_short: bool
    shortcut: Outcome | None

    def __init__(self, found: Fit[Any], hand_over_at: float) -> None:
        self.found, self.signal, self.plan = found, found.signal, found.plan
        self.hand_over_at = hand_over_at
        self.round = self.n_extra_rounds = self.n_rounds_at_limit = 0
        self.is_cut_short, self.shortcut = False, None

    def run(self) -> Outcome | None:
        """The k largest coefficients, which keep the promise if the outcome converged."""
        verdict: Verdict | None = None
        size: Size | None = self.first_size()
        while size is not None and self.round < self.max_rounds and not self.is_cut_short:
            tables = self.measure(size)
            if not tables or self.signal._has_given_up:
                break
            verdict = self.decode(tables)
            if self.is_ready(verdict):
                verdict = self.check(verdict)
                if self.is_done(verdict):
                    return self.conclude(verdict, True)
            size = self.next_size(verdict)
            self.round += 1
        if self.is_cut_short or self.signal._has_given_up:
            return self.shortcut
        self.round = self.max_rounds
        verdict = self.last_check(verdict)
        if verdict is None:
            return self.shortcut
        passed = self.found.keeps_promise(verdict) and not verdict.n_visible
        return self.conclude(verdict, passed)

    def conclude(self, verdict: Verdict, converged: bool) -> Outcome:
        """The outcome, less any coefficient that fresh samples do not bear out."""
        return self.found.conclude(self.found.confirm(verdict, converged), converged)

    def cut_short(self, outcome: Outcome | None = None) -> None:
        """End without a check: with an outcome, or with none, to hand over."""
        self.is_cut_short, self.shortcut = True, outcome

    def unless_complete(self, tables: list[Measurement]) -> list[Measurement]:
        """The tables, unless one gives every frequency a bin and so the answer."""
        for table in tables:
            if table.hashing.is_complete:
                self.cut_short(read_complete(self.signal, table, self.plan.k))
                return tables[:0]
        return tables

    @abstractmethod
    def first_size(self) -> Size:
        """What the first round should measure."""

    @abstractmethod
    def measure(self, size: Size) -> list[Measurement]:
        """This round's tables; none if the budget is spent, or if it is cut short."""

    @abstractmethod
    def decode(self, tables: list[Measurement]) -> Verdict:
        """Add what the tables hold to the model, and judge it by what they have left."""

    @abstractmethod
    def is_ready(self, verdict: Verdict) -> bool:
        """Whether a check is likely to pass."""

    @abstractmethod
    def check(self, verdict: Verdict) -> Verdict:
        """Judge the model on fresh samples."""

    @abstractmethod
    def next_size(self, verdict: Verdict) -> Size | None:
        """What the next round should measure; None if no more would help."""

    @abstractmethod
    def last_check(self, verdict: Verdict | None) -> Verdict | None:
        """The verdict on the best that was found, once the rounds are over; None if cut short."""

    def is_done(self, verdict: Verdict) -> bool:
        return self.found.keeps_promise(verdict)

    def spend_extra_round(self, most: int) -> bool:
        """Whether a round is left for what is in sight although the promise is met."""
        is_left = self.n_extra_rounds < most
        self.n_extra_rounds += is_left
        return is_left
