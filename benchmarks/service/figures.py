"""A measurement, and the target that it is held to."""

import time
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str = ""
    most: float | None = None
    least: float | None = None

    @property
    def missed(self):
        return (self.most is not None and self.value > self.most) or (
            self.least is not None and self.value < self.least
        )

    def __str__(self):
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        bounds = {"at most": self.most, "at least": self.least}
        target = ", ".join(
            f"{word} {bound:,g}" for word, bound in bounds.items() if bound is not None
        )
        line = f"  {self.name:<62}{value:>8} {self.unit:<4}{target}"
        return line.rstrip() + ("  MISSED" if self.missed else "")


def timed(action, *arguments):
    """The seconds that a call takes."""
    started = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - started
