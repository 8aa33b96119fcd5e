"""A book's rows beside their jobs."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from service.books.book import Notice, Row
from workers.records import Job

_LARGE_PARTS = ("exercise", "method")


@dataclass(frozen=True)
class Line:
    row: Row
    job: Job | None = None
    """None for a bad row."""
    second_job: Job | None = None

    @cached_property
    def result(self) -> dict[str, Any]:
        """Empty if there is none."""
        return _figures(self.job)

    @property
    def position_value(self) -> float | None:
        if not self.result or self.row.units is None:
            return None
        return float(self.row.units * self.result["price"]) + 0.0

    @property
    def implied(self) -> dict[str, Any] | None:
        """The implied volatility's `value` and `interval`."""
        results = {"job": self.result, "second_job": self._second_result}
        return results.get(self.row.implied_by, {}).get("solution")

    @property
    def warnings(self) -> list[Notice]:
        """The row's own, which its job's result does not hold."""
        warnings = list(self.row.warnings)
        if self.second_job and self.second_job.error:
            detail = (
                f"There is no implied volatility: {json.loads(self.second_job.error)['detail']}"
            )
            warnings.append(Notice(code="no_implied_volatility", detail=detail))
        for each in self._second_result.get("warnings", ()):
            if each not in self.result.get("warnings", ()):
                detail = f"For the implied volatility: {each['detail']}"
                warnings.append(Notice(code=each["code"], detail=detail))
        return warnings

    @cached_property
    def _second_result(self) -> dict[str, Any]:
        return _figures(self.second_job)


def pair(rows: Iterable[Row], jobs: Iterable[Job]) -> list[Line]:
    """`jobs` are those of the rows, in order."""
    remaining = iter(jobs)
    return [Line(row, *(next(remaining) for _ in range(row.jobs))) for row in rows]


def _figures(job: Job | None) -> dict[str, Any]:
    result = json.loads(job.result) if job and job.result else {}
    return {name: value for name, value in result.items() if name not in _LARGE_PARTS}
