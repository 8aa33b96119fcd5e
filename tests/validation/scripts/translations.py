"""Built-in products written as scripts, so that the solvers of those products can check scripts."""

from itertools import pairwise

import numpy as np

from tests.validation.solvers import terms


def _script(maturity, events, **state):
    listed = [{"dates": list(dates), "do": text} for dates, text in events if len(dates)]
    return {"type": "script", "maturity": maturity, "state": state, "events": listed}


def _ending(product, payoff, otherwise="0"):
    """The events of any early exercise, and of maturity."""
    maturity = product["maturity"]
    dates = terms.schedule(product.get("exercise", {}).get("dates", []), maturity)
    early = [time for time in dates if time < maturity]
    return [(early, f"exercise({payoff})"), ([maturity], f"pay({payoff} + {otherwise})")]


def _excess(product, underlying="spot", strike=None):
    return f"max({terms.sign(product)} * ({underlying} - {strike or product['strike']}), 0)"


def _vanilla(product):
    return _script(product["maturity"], _ending(product, _excess(product)))


def _digital(product):
    payoff = f"({product.get('cash', 1)} if {_excess(product)} > 0 else 0)"
    return _script(product["maturity"], _ending(product, payoff))


def _barrier(product):
    maturity, rebate = product["maturity"], product.get("rebate", 0)
    dates = terms.schedule(product["monitoring"], maturity)
    reached = f"spot {'>=' if product['direction'] == 'up' else '<='} {product['level']}"
    if product["knock"] == "out":
        knock = dates, f"if {reached}:\n    pay({rebate})\n    stop()"
        return _script(maturity, [knock, *_ending(product, _excess(product))])
    ending = _ending(product, f"hit * {_excess(product)}", f"(1 - hit) * {rebate}")
    return _script(maturity, [(dates, f"if {reached}: hit = 1"), *ending], hit=0)


def _asian(product):
    maturity, past = product["maturity"], product.get("past_fixings", [])
    term, mean, total = "spot", "total / count", sum(past)
    if product.get("average") == "geometric":
        term, mean, total = "log(spot)", "exp(total / count)", float(np.log(past).sum())
    floating = product["strike"] == "average"
    payoff = _excess(product, "spot", mean) if floating else _excess(product, mean)
    fix = terms.schedule(product["fixings"], maturity), f"total += {term}; count += 1"
    return _script(maturity, [fix, *_ending(product, payoff)], total=total, count=len(past))


def _note(product):
    dates, notional, maturity = product["observations"], product["notional"], product["maturity"]
    coupon, knock_in = product["coupon"], product["knock_in"]
    aggregate = {"worst_of": "min", "best_of": "max", "average": "mean"}[product["performance"]]
    x = f"{aggregate}(spots / {product['initial_levels']})"
    watched = knock_in["monitoring"]
    watched = [maturity] if watched == "maturity" else terms.schedule(watched, maturity)
    events = [(watched, f"if {x} <= {knock_in['level']}: hit = 1")]
    for i, (date, paid) in enumerate(zip(dates, product.get("payments", dates), strict=True)):

        def pay(amount, paid=paid):
            return f"pay({amount}, at={paid})"

        lines = [f"owed {'+=' if coupon.get('memory') else '='} {coupon['amount']}"]
        lines.append(f"if {x} >= {coupon['barrier']}: {pay('owed')}; owed = 0")
        if (autocall := product.get("autocall")) and i + 1 >= autocall["first"]:
            level, amount = (np.resize(autocall[k], len(dates))[i] for k in ("level", "amount"))
            lines.append(f"if {x} >= {level}: {pay(amount)}; stop()")
        if date == dates[-1]:
            share = f"(min({x} / {knock_in.get('strike', 1)}, 1) if hit else 1)"
            lines.append(pay(f"{notional} * {share}"))
        elif (call := product.get("issuer_call")) and i + 1 >= call["first"]:
            lines.append(f"call({call['amount']})")
        events.append(([date], "\n".join(lines)))
    hit = int(knock_in.get("already_hit", False))
    return _script(maturity, events, owed=coupon.get("missed", 0), hit=hit)


def _swaption(product):
    dates = np.linspace(product["start"], product["maturity"], product["periods"] + 1).tolist()
    notional = product["notional"] * (1 if product["right"] == "payer" else -1)
    coupon, events = product["strike"] * (dates[1] - dates[0]), []
    for i, start in enumerate(dates[: -1 if terms.style(product) == "bermudan" else 1]):
        bonds = [round(end - start, 12) for end in dates[i + 1 :]]
        swap = f"1 - bond({bonds[-1]}) - {coupon} * sum(bond({bonds}))"
        events.append(([start], f"exercise({notional} * ({swap}))"))
    return _script(product["maturity"], events)


def _cap(product, remembered):
    """A fixing is paid either by `at`, or from the state on the next date."""
    maturity, length = product["maturity"], product["maturity"] / product["periods"]
    dates = terms.schedule(product["periods"], maturity)
    caplet = f"{product['notional'] * length} * {_excess(product, f'rate({length})')}"
    if remembered:
        return _script(maturity, [(dates, "pay(due)"), (dates[:-1], f"due = {caplet}")], due=0)
    events = [([start], f"pay({caplet}, at={end})") for start, end in pairwise(dates)]
    return _script(maturity, events)


def _bond(product):
    coupons = product["coupons"]
    events = [([each["time"]], f"pay({each['amount']})") for each in coupons]
    for side, action in (("puts", "exercise"), ("calls", "call")):
        for right in product.get(side, []):
            notice, date = right.get("notice", right["time"]), right["time"]
            owed = [(c["time"], c["amount"]) for c in coupons if notice < c["time"] <= date]
            flows = [(date, right["price"]), *owed]
            worth = " + ".join(f"{amount} * bond({time - notice})" for time, amount in flows)
            events.append(([notice], f"{action}({worth})"))
    events.append(([product["maturity"]], f"pay({product['face']})"))
    return _script(product["maturity"], events)


def can_be_a_script(request):
    """A script has no continuous watch or right, no credit spread, and no forward index."""
    product = request["product"]
    return not (
        terms.style(product) == "american"
        or product.get("monitoring") == "continuous"
        or product.get("index") == "short_rate"
        or "credit_spread" in product
        or "redemption_prices" in product
        or (product["type"] == "swaption" and "projection" in request["model"])
    )


def as_a_script(request):
    """The same trade."""
    product = request["product"]
    if product["type"] == "cap":
        return request | {"product": _cap(product, remembered=request["seed"] % 2)}
    writers = {
        **{"vanilla": _vanilla, "digital": _digital, "barrier": _barrier, "asian": _asian},
        **{"note": _note, "swaption": _swaption, "bond": _bond},
    }
    return request | {"product": writers[product["type"]](product)}
