"""The interval around a solution: the price's interval, over the price's slope.

The slope is the lesser of the secants to a trial on each side. Where the price is convex or
concave, it is at least that steep near the solution. Where a side has no slope, as for an American
option at its intrinsic value, the interval runs to the nearest value whose price is surely wrong.
"""

from collections.abc import Sequence
from itertools import takewhile
from typing import NamedTuple

from engine.solving import tuning
from engine.solving.search import Search
from engine.solving.trials import Attempt, Root, Trial, least_rise


class _Side(NamedTuple):
    """The trials on one side of the solution."""

    direction: int
    fence: float
    """The nearest value whose price is surely wrong, or else the limit of the field."""
    furthest_met: float
    """The furthest value before it whose price may be right."""
    anchor: Trial | None
    """The nearest trial that gives a slope."""
    furthest: float


def _side(search: Search, centre: Trial, direction: int) -> _Side:
    goal = search.goal
    beyond = [each for each in search.trials if direction * (each.value - centre.value) > 0]
    beyond.sort(key=lambda trial: direction * trial.value)

    def excludes(trial: Trial) -> bool:
        """A trial that misses as the solution does, but by less, has the root beyond it."""
        is_worse = goal.differ(centre, trial) and abs(trial.miss) > abs(centre.miss)
        # On a plateau one trial in twenty just misses by chance, so a near miss proves nothing.
        is_wrong = trial.distance > trial.half_width + goal.rounding
        return is_wrong and (goal.side(trial) != goal.side(centre) or is_worse)

    anchor = next((each for each in beyond if excludes(each) and goal.differ(centre, each)), None)
    fence = next((each.value for each in beyond if excludes(each)), search.limit(direction))
    met = [centre, *takewhile(lambda trial: not excludes(trial), beyond)][-1].value
    return _Side(direction, fence, met, anchor, (beyond or [centre])[-1].value)


def _slope(centre: Trial, anchor: Trial) -> float:
    return least_rise(centre, anchor) / (anchor.value - centre.value)


def _slopes(centre: Trial, sides: Sequence[_Side]) -> list[float]:
    return [_slope(centre, side.anchor) for side in sides if side.anchor]


def root_at(search: Search, centre: Trial) -> Root:
    """The interval that the trials so far can vouch for."""
    left, right = sides = _side(search, centre, -1), _side(search, centre, 1)
    slopes = _slopes(centre, sides)
    if len(slopes) < 2 or slopes[0] * slopes[1] < 0:
        narrow = tuning.FLAT_WIDTH * max(abs(centre.value), search.first_step)
        return Root(centre.value, left.fence, right.fence, right.fence - left.fence > narrow)
    slope, rounding = min(slopes, key=abs), search.goal.rounding
    misses = (centre.low - rounding, centre.high + rounding)
    ends = [centre.value, *(centre.value - miss / slope for miss in misses)]
    return Root(centre.value, max(min(ends), left.fence), min(max(ends), right.fence))


def next_probe(search: Search, centre: Trial) -> Attempt | None:
    """A trial that would make that interval narrower, if one is worth making."""
    if sum(trial.is_probe for trial in search.trials) + len(search.refused) >= _most(search):
        return None
    sides = _side(search, centre, -1), _side(search, centre, 1)
    rise = tuning.PROBE * search.goal.resolution(centre)
    slopes = _slopes(centre, sides)
    reach = rise / max(map(abs, slopes)) if slopes else search.first_step
    values = [_in_search_of_a_slope(search, centre, side, reach) for side in sides]
    if len(slopes) == 2 and slopes[0] * slopes[1] > 0:
        values.append(_against_curvature(search, centre, sides, reach))
    else:
        values.append(_towards_an_edge(sides))
    tried = {trial.value for trial in search.trials}
    value = next((each for each in values if each is not None and each not in tried), None)
    return None if value is None else Attempt(value, rise / tuning.PROBE_PRECISION, is_probe=True)


def _most(search: Search) -> int:
    probes = tuning.MOST_GUIDED_PROBES if search.monotone else tuning.MOST_PROBES
    return probes + min(len(search.refused), 2 * tuning.EDGE_TRIALS)


def _in_search_of_a_slope(search: Search, centre: Trial, side: _Side, reach: float) -> float | None:
    if side.anchor:
        return None
    gone = abs(side.furthest - centre.value)
    length = max(reach, tuning.MOST_GROWTH * gone) if gone >= reach / 2 else reach
    return search.toward(side.furthest, centre.value + side.direction * length)


def _against_curvature(
    search: Search, centre: Trial, sides: Sequence[_Side], reach: float
) -> float | None:
    gentle, steep = sorted(map(abs, _slopes(centre, sides)))
    doubt = max(-centre.low, centre.high)
    spare = (steep / gentle - 1) * doubt
    if spare <= tuning.SPARE_WIDTH * max(doubt, search.goal.tolerance * tuning.GUIDED_CLOSE):
        return None
    lengths = [side.anchor.value - centre.value for side in sides if side.anchor]
    length = max(lengths, key=abs)
    # A trial that was already too near to give a slope would be so again.
    nearer = [
        abs(t.value - centre.value)
        for t in search.trials
        if 0 < (t.value - centre.value) / length < 1
    ]
    wanted = max([reach, *(tuning.GROWTH * each for each in nearer)])
    return centre.value + length * wanted / abs(length) if 2 * wanted < abs(length) else None


def _towards_an_edge(sides: Sequence[_Side]) -> float | None:
    """Bisection for the end of the values that may give the price."""
    side = max(sides, key=lambda side: abs(side.fence - side.furthest_met))
    gap, width = abs(side.fence - side.furthest_met), sides[1].fence - sides[0].fence
    return (side.fence + side.furthest_met) / 2 if gap > tuning.EDGE_SHARE * width else None
