"""What the price's stage stores: its tasks, their outcomes, and what it has found so far."""

from dataclasses import dataclass

from engine.arrays import Array
from engine.codec import record
from engine.martingales.base import Martingale
from engine.methods.strategy import Strategy
from engine.methods.training import PolicySpec
from engine.rounds.state import Phase, Task
from engine.rounds.tally import Tally

PRICE = "price"


@record
@dataclass(frozen=True)
class FitSize:
    """How much is put into a fit."""

    martingale: Martingale
    level: int = 0
    refinement: int = 0
    """How many times each step of the first grids is halved."""
    thrift: int = 0
    """How many times its first paths and its training paths are halved, for want of time."""

    @property
    def stream(self) -> int:
        """Keeps the draws of one fit apart from those of the others in its run."""
        own = 1_000 * self.martingale.present + 100 * self.level + self.refinement
        return own + 10_000 * self.thrift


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

    size: FitSize
    policy: PolicySpec
    strategies: list[Strategy]  # one for each grid
    training_paths: int
    drift: Drift | None
    controls: dict[str, float]  # weights, by name
    controlled: bool  # whether the martingale controls the price
    use_sequence: bool = False  # whether to draw from one where the plan left that open
    remoteness: float = 0.0  # with no drift: in deviations, where a heavy tail has its value
    rough: bool = False  # whether nothing at all was fitted, for want of time
    axes: Array | None = None  # along which a sequence moves the draws: see `methods/axes.py`

    @property
    def martingale(self) -> Martingale:
        """Its kind."""
        return self.size.martingale

    @property
    def pathless(self) -> bool:
        """Whether the martingale and the policy were both found without paths."""
        return self.martingale.deterministic and not self.training_paths


@record
@dataclass(frozen=True)
class Batch:
    """The outcome of a task that draws paths."""

    tally: Tally
    learned: Array | None = None  # where adaptive importance sampling has moved the drift


@record
@dataclass(frozen=True)
class ValuedFit:
    """A fit, and what has been measured with it."""

    fit: Fit
    value: Tally | None = None
    nested: Tally | None = None


@record
@dataclass(frozen=True)
class PriceRecord:
    """The stage between rounds."""

    current: ValuedFit | None = None
    earlier: ValuedFit | None = None  # kept in case the later fit proves no better
    exhausted: bool = False  # whether a larger fit has been tried in vain
    fraction: float = 0.0
    settled_after: float | None = None  # what had been spent when the price was settled
    reason: str | None = None  # why it did not converge
    reopened: bool = False  # whether a later stage asked for the current fit


@dataclass(frozen=True)
class _PriceTask(Task):
    @property
    def stage(self) -> str:
        return PRICE


@record
@dataclass(frozen=True)
class Fitting(_PriceTask):
    """Make a fit. A later stage may ask for one too, and the price is then found again."""

    size: FitSize

    @property
    def phase(self) -> Phase:
        return "training"


@record
@dataclass(frozen=True)
class Valuing(_PriceTask):
    """Value the current fit on more paths."""


@record
@dataclass(frozen=True)
class Bounding(_PriceTask):
    """Draw more outer paths of the nested bound."""

    @property
    def phase(self) -> Phase:
        return "bounding"
