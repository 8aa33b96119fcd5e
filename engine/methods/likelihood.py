"""The likelihood-ratio method: hold the path still, and let its probability change."""

import numpy as np

from engine.arrays import Array
from engine.problem import Problem


def has_density(problem: Problem) -> bool:
    """Whether every step of some length is Gaussian, with a covariance of full rank."""
    if not problem.dynamics.gaussian or problem.certain:
        return False
    _, sds, loadings = problem.outline
    full_rank = np.linalg.matrix_rank(loadings, tol=1e-4) == len(loadings)
    return bool(full_rank and sds[problem.lengths > 0].min() > 1e-9)


def retrace(base: Problem, other: Problem, draws: Array, same_law: bool) -> tuple[Array, Array]:
    """The draws that take `other` along the paths of `base`, and the ratio of their densities.

    `same_law` says that the two differ only until the end of their first step of some length.
    """
    paths = draws.shape[2]
    inverse = np.linalg.pinv(base.outline.loadings)
    goal, state = base.opening(paths).state, other.opening(paths).state
    moved, log_ratio = draws.copy(), np.zeros(paths)
    for k in range(base.steps):
        wanted, found = base.move(k, goal, draws[k]), other.move(k, state, draws[k])
        goal, state = wanted.state, found.state
        if base.lengths[k] > 0:
            change = inverse @ ((goal - state) / found.sd)
            moved[k] += change
            log_ratio -= np.einsum("ip,ip->p", change, draws[k] + change / 2)
            log_ratio += np.log(wanted.sd / found.sd).sum(axis=0)
            state = goal
            if same_law:
                break
    return moved, np.exp(log_ratio)
