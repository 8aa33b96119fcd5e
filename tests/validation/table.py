"""Trials summed up as a Markdown table, with a row for each family."""

import statistics

from tests.validation.trials import WHATS

_COLUMNS = ["Family", "Trades", "Prices held", "Greeks held", "Risk held", "Converged"]
_COLUMNS += ["Median CPU s", "Most CPU s", "Worst miss", "Refused", "Sharp truths"]
HEADER = f"| {' | '.join(_COLUMNS)} |\n|---|{'--:|' * (len(_COLUMNS) - 1)}"


def checks(trials, what=None):
    return [check for trial in trials if what in (None, trial.what) for check in trial.checks]


def _share(outcomes):
    return f"{sum(outcomes) / len(outcomes):.0%}" if outcomes else ""


def row(name, trials):
    """Convergence and median time are those of the runs for the price alone, if there were any."""
    answered = [trial for trial in trials if trial.checks]
    timed = [trial for trial in answered if trial.what == "price"] or answered
    worst = max(checks(trials), key=lambda check: check.distance, default=None)
    cells = [
        name,
        len({(trial.family, trial.index) for trial in trials}),
        *(_share([check.holds for check in checks(trials, what)]) for what in WHATS),
        _share([trial.converged for trial in timed]),
        f"{statistics.median(trial.cpu_seconds for trial in timed):.2f}" if timed else "",
        f"{max(trial.cpu_seconds for trial in trials):.1f}",
        f"{worst.distance:.1f} ({worst.name})" if worst else "",
        len({(trial.family, trial.index) for trial in trials if trial.refusal}),
        _share([check.sharp for check in checks(trials)]),
    ]
    return f"| {' | '.join(map(str, cells))} |"
