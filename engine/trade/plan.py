"""Turns `auto` into choices, and refuses an explicit choice that cannot be honoured.

What stays `auto` here is settled by a pilot run when the method is fitted.
"""

from dataclasses import dataclass

from engine import martingales
from engine.grids.problem import Problem
from engine.grids.tuning import MOST_STEPS
from engine.martingales.base import Martingale
from engine.methods.array_rqmc import default_sort
from engine.methods.bases import MOST_FUNCTIONS, function_count
from engine.methods.controls import STATIC_CONTROLS, obstacle
from engine.methods.training import PolicySpec, bytes_a_path
from engine.sampling.construction import MOST_PCA_STEPS
from engine.sampling.sequences import MOST_DIMENSIONS
from engine.schema.errors import refuse
from engine.schema.settings import Basis, Method
from engine.trade.trade import Trade

AUTO_DIMENSIONS = 4_096  # beyond this a block has too few points for Sobol's to cover evenly
_AUTO_PCA_STEPS = 128  # beyond this the bridge is as good, and cheaper
_PLAIN_FUNCTIONS = 60
_FEWEST_TRAINING_PATHS = 16


@dataclass(frozen=True)
class Plan:
    """The method, as far as the request alone decides it."""

    sampler: str
    construction: str
    sort: str
    may_use_sequence: bool
    """Whether a fit may change pseudo-random paths, which were not asked for, to Sobol's."""
    antithetic: bool
    moment_matching: bool
    controls: tuple[str, ...]
    """Controls with closed-form means; if `free`, the pilot may drop them."""
    free: bool
    martingales: tuple[Martingale, ...]
    """The candidates, best first."""
    martingale_if_it_pays: bool
    """Whether none is needed, and one may be added where it saves work."""
    controlled: bool
    """Whether the martingale controls the price, and does not serve the dual bound alone."""
    importance: str
    policy: PolicySpec
    own_policy: bool
    """Whether a martingale that yields a policy as it is fitted may supply it."""
    dual: str
    training_paths: int | None
    most_steps: int
    """How fine the grid may be made."""


def make_plan(trade: Trade) -> Plan:
    """The plan for a trade."""
    method = trade.request.method
    plain = method.preset == "plain"
    probe = Problem(trade.dynamics, trade.contract, [])
    dual = _dual(trade, method)
    controls, candidates = _controls(trade, method)
    controlled = bool(candidates)
    if not candidates and dual != "none":  # the dual bound needs one all the same
        candidates = martingales.BEST
    sampler, construction, most_steps = _sampling(trade, method, probe.factors, controlled)
    importance = "none" if plain and method.importance == "auto" else method.importance
    if method.greek_estimator == "entropy" and method.importance == "auto":
        importance = "entropy"
    mirrored = not plain and sampler == "pseudo" and not (controlled and trade.early)
    policy = _policy(trade, method)
    plan = Plan(
        sampler=sampler,
        construction=construction,
        sort=default_sort(probe) if method.sort == "auto" else method.sort,
        may_use_sequence=sampler == "pseudo"
        and method.preset == method.sampler == method.construction == "auto",
        antithetic=mirrored if method.antithetic == "auto" else method.antithetic,
        moment_matching=method.moment_matching is True,
        controls=controls,
        free=method.controls == "auto",
        martingales=tuple(kind for kind in candidates if kind.serves(policy)),
        martingale_if_it_pays=method.controls == "auto" and not (plain or trade.early),
        controlled=controlled,
        importance=importance,
        policy=policy,
        own_policy=not plain and method.policy == method.basis == method.training_paths == "auto",
        dual=dual,
        training_paths=None if method.training_paths == "auto" else method.training_paths,
        most_steps=most_steps,
    )
    _check_training(trade, plan, probe)
    return plan


def _dual(trade: Trade, method: Method) -> str:
    if not trade.early:
        for name in ("policy", "basis", "dual"):
            if getattr(method, name) not in ("auto", "none"):
                raise refuse(f"/method/{name}", "This contract has no early exercise")
        return "none"
    return "none" if method.preset == "plain" and method.dual == "auto" else method.dual


def _controls(trade: Trade, method: Method) -> tuple[tuple[str, ...], tuple[Martingale, ...]]:
    """The closed-form controls, and the candidates for a martingale that controls the price."""
    contract, dynamics = trade.contract, trade.dynamics
    if method.controls == "auto":
        if method.preset == "plain":
            return (), ()
        if trade.early:
            return (), martingales.BEST
        # On one coordinate a sequence needs no help, and a proxy would be the product itself.
        offered = STATIC_CONTROLS if contract.direction is None or not dynamics.exact else ()
        static = tuple(name for name in offered if not obstacle(name, dynamics, contract))
        return static, martingales.DETERMINISTIC
    names = list(dict.fromkeys(method.controls))
    named = [name for name in names if name in martingales.BY_CONTROL]
    if len(named) > 1:
        raise refuse("/method/controls", "Choose one of `martingale`, `mars` and `lda_mars`")
    static = tuple(name for name in names if name not in named)
    for name in static:
        if not trade.certain and (reason := obstacle(name, dynamics, contract)):
            raise refuse(f"/method/controls/{method.controls.index(name)}", reason)
    return static, martingales.BY_CONTROL[named[0]] if named else ()


def _sampling(trade: Trade, method: Method, factors: int, controlled: bool) -> tuple[str, str, int]:
    """The sampler, the construction, and the most steps that they can serve."""
    steps, most = trade.steps(), MOST_STEPS
    sampler: str = method.sampler
    construction: str = method.construction
    if method.sort != "auto" and construction != "array":
        raise refuse("/method/sort", "A sort is for `construction` `array`")
    if construction == "array":
        if sampler == "pseudo":
            raise refuse("/method/sampler", "Array-RQMC needs a low-discrepancy sequence")
        if method.moment_matching is True:
            raise refuse("/method/moment_matching", "Array-RQMC has no batch of paths to match")
        return "sobol" if sampler == "auto" else sampler, construction, most
    if sampler == "auto":
        # What a fitted martingale leaves is too rough for a sequence to integrate better.
        smooth = construction != "auto" or not (trade.early and controlled)
        fits = steps * factors <= AUTO_DIMENSIONS
        sampler = "sobol" if smooth and fits and method.preset != "plain" else "pseudo"
    if sampler != "pseudo":
        most = min(most, MOST_DIMENSIONS[sampler] // factors)
        if steps * factors > MOST_DIMENSIONS[sampler]:
            detail = f"`{sampler}` serves {MOST_DIMENSIONS[sampler]} dimensions"
            raise refuse("/method/sampler", f"{detail}, and this trade needs {steps * factors}")
    if construction == "auto":
        smooth = trade.contract.continuous and steps <= _AUTO_PCA_STEPS and not trade.stepped
        smooth &= trade.contract.rising is None  # survival makes the early steps count for more
        construction = "sequential" if sampler == "pseudo" else "pca" if smooth else "bridge"
    if construction == "pca":
        most = min(most, MOST_PCA_STEPS)
        if steps > MOST_PCA_STEPS:
            detail = f"`pca` serves {MOST_PCA_STEPS} steps, and this trade needs {steps}"
            raise refuse("/method/construction", f"{detail}; use `bridge`")
    return sampler, construction, most


def _policy(trade: Trade, method: Method) -> PolicySpec:
    if not trade.early:
        return PolicySpec()
    policy = "lsm" if method.policy == "auto" else method.policy
    basis = method.basis if isinstance(method.basis, Basis) else Basis()
    if policy == "threshold" and method.basis != "auto":
        raise refuse("/method/basis", "The `threshold` policy has no regression")
    if policy == "tvr" and basis.in_the_money_only:
        detail = "`tvr` carries the fitted value back on every path, so it regresses on all"
        raise refuse("/method/basis/in_the_money_only", detail)
    family, degree = basis.family, basis.degree
    if family == "auto" and method.preset == "plain":
        family = "monomial"
    variables = len(trade.dynamics.initial) + len(trade.contract.memory)
    if family != "auto":
        if degree is None:
            degrees = (8, 4, 2) if family == "hinge" else (3, 2, 1)
            small = [d for d in degrees if function_count(family, d, variables) <= _PLAIN_FUNCTIONS]
            degree = small[0] if small else degrees[-1]
        if (size := function_count(family, degree, variables)) > MOST_FUNCTIONS:
            detail = f"This basis has {size} functions; the limit is {MOST_FUNCTIONS}"
            raise refuse("/method/basis/degree", detail)
    in_the_money_only = policy != "tvr" and basis.in_the_money_only is not False
    # On one variable and in the money, the payoff is among the polynomials already.
    redundant = family == "monomial" and variables == 1 and in_the_money_only and bool(degree)
    payoff = not redundant if basis.payoff is None else basis.payoff
    return PolicySpec(policy, family, degree, payoff, in_the_money_only)


def _check_training(trade: Trade, plan: Plan, probe: Problem) -> None:
    paths, pointer = plan.training_paths, "/method/training_paths"
    if paths is None:
        return
    if not (trade.early or plan.controls or plan.controlled or plan.importance != "none"):
        raise refuse(pointer, "This method has nothing to fit")
    if paths < _FEWEST_TRAINING_PATHS:
        raise refuse(pointer, f"A fit needs at least {_FEWEST_TRAINING_PATHS} paths")
    most = trade.limits.training_bytes // bytes_a_path(probe, trade.steps())
    if paths > most:
        limit = f"{trade.limits.training_bytes / 2**20:.0f} MiB of training memory"
        raise refuse(
            pointer, f"The limit of {limit} holds {most} paths of this trade", "training_bytes"
        )
