"""The tuned constants of the tables. They change only the gap and the noise, never the price.

They were set by the gap on callable notes of 2 to 30 assets, which is flat near all of them.
"""

from typing import NamedTuple


class Size(NamedTuple):
    """One level of fit."""

    paths: int
    across: int  # nodes along an asset's distance to the level
    down: int  # and along its lead over the others
    value_nodes: int
    run_share: float  # of the time that is left, the most that one table serves
    run_steps: int  # from so many steps on, a run ends at the next observation
    individual: bool  # whether each of a few assets has a delta of its own


SIZES = (
    Size(4_096, 12, 5, 20, 0.25, 6, individual=False),
    Size(16_384, 14, 6, 28, 0.15, 1, individual=True),
)
THRIFTY = Size(512, 8, 3, 12, 0.25, 6, individual=False)
"""For so few paths. They cannot fill a finer table, whose equations would take most of the time."""
LONG_PATH = 600
"""Steps times assets from which the paths are halved, since each then teaches more."""
VERY_LONG_PATH = 2_400
"""And from which they are halved again."""

# Distances, in deviations over the time that is left.

SOFTNESS = 0.8
"""Of the soft minimum, over the part of an asset's deviation that it does not share."""
SHARPER = 0.4
"""The softness of a second minimum, over the first's."""
CENTRE, REACH = 0.7, 2.0
"""Nodes are closest within `REACH` of `CENTRE`, between the level and where the issuer calls."""
LEAD_REACH = 1.2
"""The same for an asset's lead over the others, in deviations of that lead."""
LEAST_RANGE = 0.01
"""Of the places that a table of values spans, so that it also serves a bumped market."""
CALM_SHARE = 0.1
"""Of the mean volatility: the least in which an asset's distance is measured."""
LEAST_VOLATILITY = 1e-4
FEW_ASSETS = 4
"""Up to so many are told apart."""

# Paths that join near maturity.

CLOSING_SHARE = 0.25
"""Of the life: the part in which they join."""
JOINING_PATHS = 256
"""For each block and run."""
JOINING_RANGE = (-2.0, 2.5)
"""Their distances."""

# The regressions. A penalty is worth so many paths whose terms have size one.

PUT_SCALE, OWED_SCALE = 10.0, 10.0
"""They give a put in logs, and an amount over the notional, about the size of the other terms."""
ROUGHNESS, CHANGE = 0.06, 2e-4
"""On the differences of the change from the later run's table, and on that change itself. Both
are multiplied by the variance that is to be explained, in squared hundredths of the notional."""
LEAST_NOISE, MOST_NOISE = 0.05, 4.0
"""The range in which that variance is kept."""
JUMP_CHANGE = 0.01
VALUE_ROUGHNESS, VALUE_SIZE = 0.02, 1e-6
NEAR_SHARE = 0.15
"""Of the paths, those that count as near the exercise boundary."""
