"""Valuation with no martingale."""

from dataclasses import dataclass

from engine.codec import record
from engine.martingales.base import Martingale


@record
@dataclass(frozen=True)
class NoMartingale(Martingale):
    """Its level still sizes the training of a policy, or else the pilot."""

    present = False
    trains = False
    step_overhead = 15e-6

    def first_paths(self, level: int, sequence: bool) -> int:
        return 4_096 if sequence else 8_192

    def pilot_paths(self, level: int) -> int:
        """A long run earns a longer pilot: under a sequence the best weights change with paths."""
        return 16_384 if level else 1_024

    def least_scored_share(self, stepped: bool) -> float:
        return 0.5
