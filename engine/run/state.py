"""Everything that a run carries from one round to the next. All of it can be stored."""

from dataclasses import dataclass, field
from typing import NamedTuple

from engine.arrays import Array
from engine.codec import decode, encode, record
from engine.methods.strategy import Strategy
from engine.methods.training import Recipe
from engine.run.tally import Tally


@record
@dataclass(frozen=True)
class Effort:
    """How much is put into a fit."""

    martingale: str  # "none", "spline", "ridge", "mars" or "lda_mars"
    tier: int = 0
    refinement: int = 0

    @property
    def stream(self) -> int:
        """Keeps the draws of one fit apart from those of the others in its run."""
        return 1_000 * (self.martingale != "none") + 100 * self.tier + self.refinement


@record
@dataclass(frozen=True)
class Drift:
    """Where importance sampling centres its draws."""

    method: str
    centres: Array  # (components, modes x factors)
    modes: int


@record
@dataclass(frozen=True)
class Fit:
    """All that valuation needs beside the request."""

    effort: Effort
    recipe: Recipe
    strategies: list[Strategy]  # one for each grid
    training_paths: int
    drift: Drift | None
    controls: dict[str, float]  # weights, by name
    hedged: bool  # whether the martingale controls the price
    even: bool = False  # whether to draw from a sequence where the plan left that open
    remoteness: float = 0.0  # with no drift: in deviations, where a heavy tail has its value


@record
@dataclass(frozen=True)
class Batch:
    """The outcome of a task that draws paths."""

    tally: Tally
    learned: Array | None = None  # where adaptive importance sampling has moved the drift


Outcome = Fit | Batch


def dump_outcome(outcome: Outcome) -> bytes:
    """Bytes for a task's outcome."""
    return encode(outcome)


def load_outcome(data: bytes) -> Outcome:
    """The inverse of `dump_outcome`."""
    outcome: Outcome = decode(data)
    return outcome


@record
@dataclass(frozen=True)
class Attempt:
    """A fit, and what has been measured with it."""

    fit: Fit
    value: Tally | None = None
    nested: Tally | None = None


@record
@dataclass(frozen=True)
class Round:
    """Independent tasks. Together they take `points` from `start` on, `width` in each."""

    kind: str  # "fit", "value", "nested", "greeks" or "risk"
    effort: Effort
    work: float
    optional: bool
    start: int = 0
    points: int = 1
    width: int = 1
    greeks: tuple[str, ...] = ()  # those that still need paths

    @property
    def tasks(self) -> int:
        """How many."""
        return -(-self.points // self.width)

    def share(self, index: int) -> range:
        """The points of one task."""
        first = self.start + index * self.width
        return range(first, min(first + self.width, self.start + self.points))


class Stop(NamedTuple):
    """The price is as good as it will get: because of `reason`, or for none if it converged."""

    reason: str | None = None


@record
@dataclass(frozen=True)
class State:
    """A run between rounds."""

    request: str
    budget: float
    training_bytes: int
    round: Round
    current: Attempt | None = None
    earlier: Attempt | None = None  # kept in case the later fit proves no better
    exhausted: bool = False  # whether a larger fit has been tried in vain
    spent: float = 0.0  # by the model of costs, never by the clock
    fraction: float = 0.0
    priced_for: float | None = None  # what had been spent when the price was settled
    reason: str | None = None
    greeks: dict[str, Tally] = field(default_factory=dict)
    risk: Tally | None = None
