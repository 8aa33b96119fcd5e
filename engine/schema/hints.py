"""What a refused field or value was probably meant to be, and examples of the right shape."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from engine.schema import outline
from engine.schema.errors import pointer_to
from engine.schema.outline import Schema

_ALIKE = 0.75
"""difflib's ratio: one slip in four letters."""
_LONGEST = 60
_OTHER_WORDS = {
    "volatility": "vol sigma iv impliedvol impliedvolatility",
    "maturity": "expiry expiration expirydate expirationdate tenor t ttm timetomaturity",
    "dividend_yield": "q div divyield dividend dividendrate yield foreignrate borrow",
    "rate": "r interestrate riskfreerate domesticrate",
    "strike": "k strikeprice",
    "spot": "s s0 spotprice underlyingprice",
    "right": "optiontype callput putcall cp",
    "exercise": "style exercisestyle",
    "level": "barrier barrierlevel",
    "vol_of_vol": "xi volvol sigma",
    "product": "contract option instrument",
    "model": "market",
    "valuation_date": "today date asof pricingdate",
    "black_scholes": "bs bsm gbm blackscholesmerton garmankohlhagen lognormal",
    "vanilla": "european american bermudan option call put",
    "digital": "binary",
}
_SAMPLES: dict[str, object] = {
    **{"spot": 100, "strike": 100, "volatility": 0.2, "rate": 0.05, "maturity": 1, "dates": 12},
    **{"times": [1, 2], "zero_rates": [0.04, 0.05], "values": [0.2, 0.25], "time": 0.5},
    **{"amount": 1.5, "horizon": 0.1, "abs_tolerance": 0.01, "dividend_yield": 0.02},
}
_NUMERAL = re.compile(r"\s*(-?[0-9]{1,15}(?:\.[0-9]{1,15})?)\s*(%?)\s*")


def nearest(typed: str, choices: Iterable[str]) -> str | None:
    """The choice that `typed` misspells, shortens or is another word for."""
    if len(typed) > _LONGEST:
        return None
    spelling, known = _plain(typed), {_plain(choice): choice for choice in choices}
    if spelling in known:
        return known[spelling]
    meant = [c for c in known.values() if spelling in _OTHER_WORDS.get(c, "").split()]
    begun = [choice for name, choice in known.items() if spelling and name.startswith(spelling)]
    close = [known[name] for name in get_close_matches(spelling, known, 1, _ALIKE)]
    return next(iter(meant or (begun if len(begun) == 1 else close)), None)


def for_unknown_field(steps: Sequence[str], data: object) -> str:
    """A sentence, or nothing."""
    *parents, typed = steps
    forms, siblings = _follow(parents, data)
    if meant := nearest(typed, (name for name in outline.names(forms) if name not in siblings)):
        example = f" For example: {_example_of([*parents, meant], data)}"
        return f"Did you mean `{meant}`?{example * (meant == 'exercise')}"
    for part in ([], ["model"], ["product"], ["product", "exercise"], ["accuracy"], ["method"]):
        if part != parents and typed != "type" and typed in outline.names(_follow(part, data)[0]):
            return f"Did you mean {pointer_to(*part, typed)}?"
    return ""


def for_value(steps: Sequence[str], data: object) -> str:
    """A sentence for a value of the wrong type or spelling, or nothing."""
    *parents, last = steps or [""]
    if last in ("type", "style"):  # The tag at fault must not narrow its own choices.
        forms = outline.inside(_follow(parents, data, narrow_last=False)[0], last)
        value = _follow(steps, data)[1]
    else:
        forms, value = _follow(steps, data, narrow_last=False)
    types = {form.get("type") for form in forms}
    if isinstance(value, str):
        if meant := nearest(value, outline.words(forms)):
            return f'Did you mean "{meant}"?'
        if types & {"number", "integer"} and (found := _NUMERAL.fullmatch(value)):
            number = f"{float(found[1]) / 100:.12g}" if found[2] else found[1]
            return f"Did you mean {number}, without quotes?"
        if "boolean" in types and value.lower() in ("true", "false"):
            return f"Did you mean {value.lower()}, without quotes?"
        for form in forms:
            tags = outline.words(outline.inside([form], "style") + outline.inside([form], "type"))
            if nearest(value, tags):
                return f"Did you mean {json.dumps(_example(form, last))}?"
        if meant := nearest(value, outline.words(outline.inside(forms, 0))):
            return f'Did you mean ["{meant}"]?'
    return for_shape(steps, data) if forms and not outline.words(forms) else ""


def for_missing(steps: Sequence[str], data: object) -> str:
    """An example, unless a plain number would do."""
    plain = any(form.get("type") in ("number", "integer") for form in _follow(steps, data)[0])
    return "" if plain else for_shape(steps, data)


def for_shape(steps: Sequence[str], data: object) -> str:
    """An example of the field, or nothing if it is a plain number or word."""
    forms = _follow(steps, data)[0]
    if not any(form.get("type") in ("array", "object") for form in forms):
        return ""
    return f"For example: {_example_of(steps, data)}"


def _example_of(steps: Sequence[str], data: object) -> str:
    """Of a field's forms, the one that is most like what was sent."""
    forms, value = _follow(steps, data)
    name = next((step for step in reversed(steps) if not step.isdecimal()), "")
    wanted = ("object", "array") if isinstance(value, Mapping | list) else ()
    alike = [form for kind in wanted for form in forms if form.get("type") == kind]
    return json.dumps(_example((alike or forms)[0], name))


def _example(form: Schema, name: str) -> object:
    if choices := outline.words([form]):
        return choices[0]
    if "properties" in form:
        tags = [tag for tag in ("type", "style") if tag in form["properties"]]
        usual = ["zero_rates"] * ("zero_rates" in form["properties"])  # or discount factors
        required = form.get("required") or outline.names([form])[:1]
        needed = dict.fromkeys([*tags, *required, *usual])
        return {each: _example(outline.inside([form], each)[0], each) for each in needed}
    sample = _SAMPLES.get(name, 1)
    if "items" in form:
        item = outline.inside([form], 0)[0]
        return sample if isinstance(sample, list) else [_example(item, name)]
    plain = {"string": "text", "boolean": True}
    return plain.get(form.get("type", ""), sample[0] if isinstance(sample, list) else sample)


def _follow(
    steps: Sequence[str], data: Any, *, narrow_last: bool = True
) -> tuple[list[Schema], Any]:
    """The forms at a place in the body, and what was sent there."""
    forms = [outline.request_schema()]
    for place, step in enumerate(steps, 1):
        if isinstance(data, list | tuple) and step.isdecimal() and int(step) < len(data):
            forms, data = outline.inside(forms, 0), data[int(step)]
        else:
            data = data.get(step, {}) if isinstance(data, Mapping) else {}
            kind = outline.kind_of(data) if narrow_last or place < len(steps) else None
            forms = outline.inside(forms, step, kind)
    return forms, data


def _plain(name: str) -> str:
    return re.sub(r"[\s_-]+", "", name.casefold())
