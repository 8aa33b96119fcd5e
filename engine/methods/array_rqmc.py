"""Array-RQMC (L'Ecuyer, Lécot and Tuffin 2008).

At each step the paths are sorted by state and matched to a freshly randomised point set, so that
neighbours get draws that are spread evenly. Each path alone still has independent normal draws.
"""

import numpy as np

from engine.arrays import Array, Index, Mask
from engine.grids.problem import Problem
from engine.methods.strategy import Strategy, decide, ending
from engine.sampling.sampler import Stream, key, normals
from engine.sampling.sequences import uniforms


def _order(keys: Array) -> Index:
    """By the first row; or with two, into about root n packets by it and each by the second."""
    order = np.argsort(keys[0], kind="stable")
    if len(keys) == 1:
        return order
    size = 1 << (len(order).bit_length() - 1) // 2
    return np.asarray(order[np.lexsort((keys[1, order], np.arange(len(order)) // size))])


def default_sort(problem: Problem) -> str:
    """`coordinate` if one number holds the whole state."""
    dynamics = problem.dynamics
    single = problem.contract.direction is not None and len(dynamics.initial) == dynamics.assets
    # Under a short rate the discount so far is a second coordinate.
    return "coordinate" if single and dynamics.logarithmic else "split"


def sorted_draws(
    problem: Problem, policy: Strategy | None, sequence: str, sort: str, stream: Stream, paths: int
) -> Array:
    """One replicate, as (steps, factors, paths). Paths that `policy` has ended are sorted last."""
    draws = np.empty((problem.steps, problem.factors, paths))
    now, rest = problem.opening(paths), np.zeros((problem.factors, paths))
    ended: Mask = np.zeros(paths, bool)
    discount = np.ones(paths)
    for k in range(problem.steps):
        step = problem.advance(k, now, rest)
        continuation = policy.evaluate(step)[0] if policy and step.decides else None
        if continuation is not None:
            ended |= ending(step, *decide(step, continuation))[0]
        features = problem.contract.features(now, step.move, step.then.date)
        rows = [*features.coordinates, *now.state[problem.dynamics.assets :]]
        if np.ptp(discount) > 0:
            rows.insert(0, discount)
        keys = np.array(rows[: 2 if sort == "split" else 1])
        keys[0, ended] = np.inf
        # The point's index serves as its first coordinate; a second sort key needs one more.
        extra = len(keys) - 1
        cube = uniforms(sequence, np.arange(problem.factors + extra), key(stream, k), 1, 0, paths)
        places = _order(np.vstack([np.arange(paths), cube[:extra, 0]]))
        draws[k][:, _order(keys)] = normals(np.ascontiguousarray(cube[extra:, 0][:, places]))
        step = problem.advance(k, now, draws[k])
        ended |= np.asarray(step.survival) == 0
        now, discount = step.then, discount * step.move.discount
    return draws
