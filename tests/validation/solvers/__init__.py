"""True values from solvers that share no code with the engine.

A solver is a module or package in this folder with `solve(request, what)` and a `RANK`. `what` is
"price", "greeks" or "risk". It returns a `Figure` for each name ("price", "delta", "vega[1]",
"value_at_risk"), or None if the request is not for it. The lowest rank that answers is used.
"""

import importlib
import pkgutil


def solvers():
    modules = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    return sorted((m for m in modules if hasattr(m, "solve")), key=lambda m: m.RANK)


def true_figures(request, what):
    """The figures by name; none if no solver takes the request."""
    for solver in solvers():
        figures = solver.solve(request, what)
        if figures is not None:
            return figures
    return {}
