"""The likelihood-ratio method: hold the path still, and let its probability change."""

from dataclasses import replace

import numpy as np

from engine.arrays import Amount, Array
from engine.grids.problem import Problem, Step
from engine.methods.strategy import Strategy
from engine.methods.walk import Payout


def has_density(problem: Problem) -> bool:
    """Whether every step of some length is Gaussian, with a covariance of full rank."""
    if not problem.dynamics.gaussian or problem.certain or problem.smoothed:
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
    for k in range(len(draws)):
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


def forgets_opening(problem: Problem) -> bool:
    """Whether what follows the first step depends on where it ends, and not where it began."""
    contract = problem.contract
    remembers_touch = contract.watch is not None and len(contract.memory) > 0
    return problem.spans[0].length > 0 and not remembers_touch


class Opening:
    """Walked paths whose first step can be taken again, from another spot or time, to the same
    place. Their later steps then stand as they are, and need no second walk."""

    def __init__(self, problem: Problem, strategy: Strategy, draws: Array, payout: Payout) -> None:
        self.problem, self.strategy, self.draws, self.payout = problem, strategy, draws[:1], payout
        self.step = problem.advance(0, problem.opening(draws.shape[2]), draws[0])
        self.increment = self._martingale(self.step)[1]

    def _martingale(self, step: Step) -> tuple[float, Amount]:
        continuation, increment = self.strategy.evaluate(step)
        return (
            (0.0, 0.0)
            if continuation is None or increment is None
            else (continuation[0], increment)
        )

    def retaken(self, other: Problem, follows: bool) -> tuple[Payout, Array, Amount]:
        """The payout in `other`, the ratio of the densities, and a term to add unweighted.

        `follows` says that the martingale is a function of where the step ends, as a spline is.
        """
        base, payout, opening = self.step, self.payout, other.opening(self.draws.shape[2])
        moved, ratio = retrace(self.problem, other, self.draws, True)
        step = other.advance(0, opening, moved[0])
        before, after = (each.move.discount * each.survival for each in (base, step))
        scale = after / np.where(before == 0, 1.0, before)
        # Later cash carries the credit spread from the base's present, which theta moves.
        age = other.spans[0].start - self.problem.spans[0].start
        scale = scale * np.exp(other.contract.credit_spread * age)
        later = payout.cash - base.move.discount * base.cash
        cash = step.move.discount * step.cash + scale * later
        martingale = scale * (payout.martingale - self.increment)
        if follows:
            fitted, increment = self._martingale(step)
            return (
                replace(payout, cash=cash, martingale=martingale + increment, fitted=fitted),
                ratio,
                0.0,
            )
        # The base's martingale serves, and how its mean changes is read from shifted draws.
        shifted = retrace(other, self.problem, self.draws, True)[0]
        change = self._martingale(self.problem.advance(0, base.now, shifted[0]))[1] - self.increment
        return replace(payout, cash=cash, martingale=martingale + self.increment), ratio, change
