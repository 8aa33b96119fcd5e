"""Short runs that weight the controls, and choose between fits."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from engine.arrays import Array
from engine.methods.controls import best_weights, variants
from engine.methods.strategy import Checkpoint
from engine.pricing import tuning
from engine.pricing.records import Fit
from engine.pricing.source import PILOT, centres_of
from engine.pricing.valuation import Valuation
from engine.trade.plan import Plan
from engine.trade.trade import Trade


def best_of(trade: Trade, plan: Plan, candidates: Sequence[Fit], checkpoint: Checkpoint) -> Fit:
    """The one that leaves the least variance, with its control weights."""
    trials = [_pilot(trade, plan, each, checkpoint) for each in candidates]
    return min(
        trials, key=lambda trial: trial[0] * (tuning.DRIFT_DOUBT if trial[1].drift else 1.0)
    )[1]


def _is_centred(control: Array) -> bool:
    """If not, much of its mean lies on paths that are not drawn, and would pass into the price."""
    error = control.std() / np.sqrt(len(control))
    return bool(abs(control.mean()) <= tuning.UNBALANCED_HEDGE * error)


def _pilot(trade: Trade, plan: Plan, fit: Fit, checkpoint: Checkpoint) -> tuple[float, Fit]:
    """The fit with its control weights, and the variance for each path to expect of it.

    The weights are fitted on the independent units, as the error is; and on other paths than the
    price, which they therefore cannot bias.
    """
    names = variants(plan.controls, trade.grids(0).finest)
    valuation = Valuation(trade, plan, replace(fit, controls=dict.fromkeys(names, 0.0)))
    source, parts = valuation.source, []
    paths = min(plan.training_paths or fit.martingale.pilot_paths(fit.size.level), 1 << 16)
    points = source.design.grain if source.design.batch else source.points_for(paths)
    for block in source.blocks(range(max(points, 16))):
        checkpoint()
        walks = valuation.walks(*source.draw(valuation.stream(PILOT), block, centres_of(fit)))
        by_grid = zip(*([each.value, *each.controls] for each in walks), strict=True)
        rows = [valuation.grids.extrapolated(each)["value"] for each in by_grid]
        parts.append(rows if source.design.batch else [source.by_unit(row) for row in rows])
    values, *samples = np.mean(parts, axis=0) if source.design.replicated else np.hstack(parts)
    if not np.isfinite([values, *samples]).all():
        raise FloatingPointError
    usable = [i for i, sample in enumerate(samples) if not plan.free or _is_centred(sample)]
    sizes = range(len(usable) + 1) if plan.free else [len(names)]
    found = []
    for choice in (c for size in sizes for c in combinations(usable, size)):
        weights, variance = best_weights(values, [samples[i] for i in choice])
        named = dict(zip([names[i] for i in choice], weights.tolist(), strict=True))
        found.append((variance * tuning.WORTHWHILE_CONTROL ** len(choice), named))
    variance, named = min(found, key=lambda each: each[0])
    return variance / len(values) * points * source.copies, replace(fit, controls=named)
