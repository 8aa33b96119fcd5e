"""The page of worked tasks: it prints what it shows, and that is the true answer."""

import contextlib
import io
import random
import re
from unittest.mock import patch

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import norm

from tests.deployment import ROOT

TASK = re.compile(r"^```python\n(.*?)^```\s*```text\n(.*?)^```", re.M | re.S)
PAGE = (ROOT / "docs/tasks.md").read_text()
TODAY = ql.Date(20, 6, 2031)


@pytest.fixture(scope="module")
def notebook():
    """The names that the page leaves behind, and each task's output as `printed`."""
    names, printed = {}, []
    with contextlib.chdir(ROOT), patch("secrets.randbelow", random.Random(1).randrange):
        for code, _ in TASK.findall(PAGE):
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed.append(output.getvalue())
    return names | {"printed": printed}


def words(text, number=float):
    return [number(word) if re.fullmatch(r"\d[\d.]*", word) else word for word in text.split()]


def near(figure):
    """Within the last digit that is shown, or 2%: a coupon's interval reaches 1% each way."""
    return pytest.approx(float(figure), rel=0.02, abs=1.01 * 10.0 ** -len(figure.partition(".")[2]))


def test_each_task_prints_what_the_page_shows(notebook):
    shown = [words(output, near) for _, output in TASK.findall(PAGE)]
    assert len(shown) == PAGE.count("```python") == 4
    assert list(map(words, notebook["printed"])) == shown


def test_each_implied_volatility_gives_its_quote_in_quantlib(notebook):
    def flat(rate):
        return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))

    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        for row, quote in zip(
            *(notebook[name].itertuples() for name in ("chain", "quotes")), strict=True
        ):
            surface = ql.BlackConstantVol(TODAY, ql.TARGET(), quote.volatility, ql.Actual365Fixed())
            process = ql.BlackScholesMertonProcess(
                ql.makeQuoteHandle(100.0),
                flat(0.01),
                flat(0.04),
                ql.BlackVolTermStructureHandle(surface),
            )
            right = ql.Option.Put if row.symbol[9] == "P" else ql.Option.Call
            exercise = ql.AmericanExercise(TODAY, ql.DateParser.parseISO(quote.maturity))
            option = ql.VanillaOption(ql.PlainVanillaPayoff(right, quote.strike), exercise)
            option.setPricingEngine(ql.QdFpAmericanEngine(process))
            assert option.NPV() == pytest.approx((row.bid + row.ask) / 2, rel=0.002)


def test_the_term_sheet_simulated_plainly_has_the_same_coupon(notebook):
    nyse, paths = ql.UnitedStates(ql.UnitedStates.NYSE), 500_000
    dates = [nyse.advance(TODAY, 3 * k, ql.Months, ql.ModifiedFollowing) for k in range(1, 9)]
    rng, before = np.random.default_rng(1), TODAY
    level, alive = np.ones(paths), np.ones(paths, bool)
    owed, coupons, redemption = np.zeros((3, paths))
    for number, date in enumerate(dates, 1):
        years, before = (date - before) / 365, date
        level *= np.exp((0.03 - 0.25**2 / 2) * years + rng.normal(0, 0.25 * years**0.5, paths))
        discount = np.exp(-0.048 * (nyse.advance(date, 3, ql.Days) - TODAY) / 365)
        paid, owed = alive & (level >= 0.7), owed + 1
        coupons += discount * owed * paid
        owed[paid] = 0
        ends = alive & ((number == 8) | ((number >= 2) & (level >= 1)))
        redemption += discount * ends * 1000 * np.where(level <= 0.6, level, 1)
        alive &= ~ends
    coupon = (985 - redemption.mean()) / coupons.mean()
    error = np.std(redemption + coupon * coupons) / paths**0.5 / coupons.mean()
    low, high = notebook["flat"].solution.interval
    assert low - 4 * error < coupon < high + 4 * error
    assert high - low + 8 * error < 0.06 * coupon


def test_the_european_swaption_is_worth_what_its_quote_says(notebook):
    """Bachelier's formula. The quote is at the money, and the model has a slight skew."""
    pillars = np.array([1, 2, 5, 10])
    bonds = np.exp(-np.interp(range(1, 11), pillars, pillars * notebook["curve"]["zero_rates"]))
    annuity = bonds[1:].sum()
    gain = ((bonds[0] - bonds[-1]) / annuity - 0.04) / 0.0085
    value = 1e6 * annuity * 0.0085 * (gain * norm.cdf(gain) + norm.pdf(gain))
    assert notebook["european"].price == pytest.approx(value, rel=0.003)


def test_the_cliquet_has_its_known_price(notebook):
    assert notebook["own"].price == pytest.approx(17.406196, rel=0.002)  # in tests/reference
