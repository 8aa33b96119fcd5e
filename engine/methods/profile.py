"""The result's account of when a contract ends early."""

from engine.arrays import Array
from engine.grids.problem import Problem
from engine.methods.boundary import decision_dates
from engine.schema.result import ExerciseProfile


def exercise_profile(
    problem: Problem, stops: Array, levels: list[float | None] | None, exercised: bool
) -> ExerciseProfile:
    """From the chance of stopping on each date of the grid, and any boundary on those that decide.

    `exercised` says that exercising now is best.
    """
    chances: dict[float, float] = {0.0: 1.0} if exercised else {}
    edges: dict[float, float | None] = dict.fromkeys(chances)
    for i, k in enumerate(decision_dates(problem)):
        time = problem.dates[k].time  # the instants before and after a dividend share one
        chances[time] = chances.get(time, 0.0) + (0.0 if exercised else stops[k])
        edges[time] = edges.get(time) or (levels[i] if levels else None)
    if not problem.contract.expires:
        del chances[problem.dates[-1].time], edges[problem.dates[-1].time]
    total = max(sum(chances.values()), 1.0)  # likelihood ratios have a mean of one, not a sum
    return ExerciseProfile(
        times=list(chances),
        probability=[chance / total for chance in chances.values()],
        boundary=list(edges.values()) if levels else None,
    )
