"""Which estimator each Greek gets."""

from engine.greeks.likelihood import has_density
from engine.greeks.moves import Moves
from engine.greeks.scenarios import PARAMETERS, Scenarios, is_local


def choose_estimator(name: str, scenarios: Scenarios, moves: Moves) -> str:
    """The one that was asked for, where it exists; or else the least noisy."""
    trade = scenarios.trade
    chosen = trade.request.method.greek_estimator
    if trade.certain:
        return "pathwise"
    if chosen == "likelihood_ratio" or (chosen == "entropy" and name == "delta"):
        return chosen
    # A payoff has no second derivative, and a count of jumps no derivative in time.
    differentiable = name != "gamma" and (name != "theta" or trade.dynamics.continuous)
    if chosen in ("bump", "pathwise"):
        return chosen if differentiable else "bump"
    if _has_near_ties(name, scenarios) or (trade.contract.moving_jumps and name != "theta"):
        return "bump"
    if _score_is_quieter(name, scenarios, moves) and scenarios.problem.derived(has_density):
        return "likelihood_ratio"
    smooth = differentiable and trade.contract.continuous
    return "pathwise" if smooth and not _bump_is_free(name, scenarios) else "bump"


def _has_near_ties(name: str, scenarios: Scenarios) -> bool:
    """Whether the bumped market should decide for itself, at no cost since it is fitted anew.

    Entering a swap now or a period later is worth nearly the same over a wide range of rates, so a
    boundary is uncertain. Held still, its error would be of first order in the Greek.
    """
    trade = scenarios.trade
    refitted = scenarios.refits_for(PARAMETERS[name])
    return refitted and trade.early and not trade.dynamics.logarithmic


def _score_is_quieter(name: str, scenarios: Scenarios, moves: Moves) -> bool:
    """Whether the likelihood ratio has less noise than a bump, if there is a density."""
    trade, kind, parameter = scenarios.trade, scenarios.fit.martingale, PARAMETERS[name]
    smooth = trade.contract.continuous
    if not (smooth or trade.early or kind.deterministic):  # few paths would cross the jump
        return True
    whole, first = moves.of("spot", 0) if trade.dynamics.logarithmic else (1.0, 1.0)
    long_first_step = first > kind.least_scored_share(trade.stepped) * whole
    if kind.deterministic:  # it leaves almost nothing for the score to multiply
        return long_first_step or not (smooth and parameter == "spot")
    if kind.present:  # worth it only where one walk then serves every spot, and time
        one_walk = is_local(trade, parameter) and scenarios.reopens and scenarios.fit.controlled
        return long_first_step and one_walk
    # The score is noisy on a raw payoff, but gamma has no pathwise estimator to prefer.
    with_gamma = parameter == "spot" and "gamma" in trade.request.greeks
    return long_first_step and with_gamma and not trade.early


def _bump_is_free(name: str, scenarios: Scenarios) -> bool:
    """Whether letting the policy react to the bump costs nothing.

    A bumped state may lie where no training path went, and there a trained policy is worthless.
    Gamma needs one all the same, and then delta shares its scenarios.
    """
    trade, kind = scenarios.trade, scenarios.fit.martingale
    with_gamma = name == "delta" and "gamma" in trade.request.greeks
    return kind.deterministic or (with_gamma and (kind.present or trade.early))
