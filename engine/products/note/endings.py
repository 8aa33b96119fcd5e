"""When and how a note ends: what paths count, and the fields of the result that follow."""

from collections.abc import Mapping, Sequence

from engine.arrays import Amount
from engine.interfaces.triggers import NEVER
from engine.products.note.sheet import Observation
from engine.schema.result import Estimate, ExerciseProfile, NoteProfile

_LOSS, _LIFE = "loss", "life"
_NIL = Estimate(value=0.0, std_error=0.0)


def _ended(time: float) -> str:
    return f"ended/{time!r}"


def _share(estimate: Estimate) -> float:
    """Rounding may take it just outside its range."""
    return min(max(estimate.value, 0.0), 1.0)


class Endings:
    """A path does not know on arriving whether the issuer will call. So it counts as ending on
    each date that it reaches, and takes that back on reaching the next."""

    def __init__(self, observations: Sequence[Observation]) -> None:
        self._times = [each.time for each in observations]
        self._maturity = self._times[-1]
        ends = [
            each.time
            for each in observations[:-1]
            if each.autocall_level < NEVER or each.call_amount is not None
        ]
        ends.append(self._maturity)
        self._last_end = dict(zip(ends, [None, *ends], strict=False))
        self.names = [*map(_ended, ends), _LIFE, _LOSS]

    def count(self, time: float, survival: Amount) -> dict[str, Amount]:
        """What arriving adds. The life is a share of the maturity, and only a note that loses
        lives past that."""
        if time not in self._last_end:
            return {}
        last = self._last_end[time]
        counts: dict[str, Amount] = {_ended(time): 1.0}
        counts[_LIFE] = (time - (last or 0.0)) / (self._maturity or 1.0)
        if last is not None:
            counts[_ended(last)] = -1.0
        if time == self._maturity:
            counts[_LOSS] = survival
        return counts

    def fields(self, means: Mapping[str, Estimate]) -> dict[str, object]:
        """`exercise` and `note`."""
        chances = [means.get(_ended(time), _NIL) for time in self._times]
        life, loss = means[_LIFE], means[_LOSS]
        return {
            "exercise": ExerciseProfile(
                times=self._times,
                probability=[_share(each) for each in chances],
                std_error=[each.std_error for each in chances],
            ),
            "note": NoteProfile(
                expected_life=self._maturity * _share(life),
                expected_life_std_error=self._maturity * life.std_error,
                loss_probability=_share(loss),
                loss_probability_std_error=loss.std_error,
            ),
        }
