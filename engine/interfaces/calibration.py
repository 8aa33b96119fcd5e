"""A fit of a model to quotes: work for the workers, which each process does once at most."""

from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from threading import Lock
from typing import TypeVar, cast

from pydantic import JsonValue

from engine.arrays import Array
from engine.codec import record
from engine.schema.result import Notice, Smile

T = TypeVar("T")

_MOST_REMEMBERED = 1_024  # a fit is a few kilobytes, and its key at most 120
_remembered: OrderedDict[Hashable, object] = OrderedDict()
_lock = Lock()


def remembered(key: Hashable, find: Callable[[], T]) -> T:
    """`find()`, unless this process has lately found it under that key."""
    with _lock:
        if key in _remembered:
            _remembered.move_to_end(key)
            return cast(T, _remembered[key])
    found = find()
    with _lock:
        _remembered[key] = found
        if len(_remembered) > _MOST_REMEMBERED:
            _remembered.popitem(last=False)
    return found


@record
@dataclass(frozen=True)
class Fitted:
    """What a calibration found."""

    parameters: Array
    errors: Array
    """The model's volatility less the quoted one, for each quote."""
    weights: Array
    """Whatever the fit settled for each quote, which a refit after a bump must keep."""


class Calibration(ABC):
    """One set of quotes and the model to fit to it. Making one is cheap."""

    label: str | None = None
    """What the result calls it, in a model that may have several."""

    @property
    @abstractmethod
    def key(self) -> Hashable:
        """Equal for calibrations that have the same outcome."""

    @property
    @abstractmethod
    def work(self) -> float:
        """Seconds on one core, roughly."""

    @abstractmethod
    def solve(self, checkpoint: Callable[[], None]) -> Fitted:
        """The fit itself: a pure function of what `key` stands for."""

    @abstractmethod
    def parameters(self, fitted: Fitted) -> dict[str, JsonValue]:
        """For the result."""

    def notices(self, fitted: Fitted) -> Sequence[Notice]:
        """What the user should know of the quotes or the fit."""
        return ()

    def smiles(self, fitted: Fitted) -> Sequence[Smile]:
        """The fit beside its quotes, if they are by expiry and strike."""
        return ()

    def fitted(self, checkpoint: Callable[[], None] = lambda: None) -> Fitted:
        """The fit, if need be found now."""
        return remembered(self.key, lambda: self.solve(checkpoint))

    def adopt(self, fitted: Fitted) -> None:
        """Take what another process found."""
        remembered(self.key, lambda: fitted)
