"""Martingales that follow a contract's value: one file for each kind, behind `Martingale`."""

from engine.grids.problem import Problem
from engine.martingales.base import Martingale
from engine.martingales.mars import Mars
from engine.martingales.none import NoMartingale
from engine.martingales.ridge import Ridges
from engine.martingales.spline import Spline
from engine.martingales.states import StateSplines
from engine.martingales.table import Tables

NONE = NoMartingale()
GENERAL = Ridges()
"""The kind that serves any trade."""
DETERMINISTIC: tuple[Martingale, ...] = (Spline(), StateSplines())
"""The kinds that are cheap enough to use without being asked, best first."""
TRAINED: tuple[Martingale, ...] = (Tables(), GENERAL)
"""The kinds that are fitted on paths, best first."""
BEST: tuple[Martingale, ...] = (*DETERMINISTIC, *TRAINED)
BY_CONTROL: dict[str, tuple[Martingale, ...]] = {
    "martingale": BEST,
    "mars": (Mars(lda=False),),
    "lda_mars": (Mars(lda=True),),
}
"""The candidates for each name in `method.controls`."""


def first_that_applies(candidates: tuple[Martingale, ...], problem: Problem) -> Martingale:
    """Or no martingale, if none does."""
    return next((kind for kind in candidates if kind.applies(problem)), NONE)
