"""Tenors, times of day, schedules and calendars, against QuantLib and known figures."""

import json
import random
from datetime import date, datetime, timedelta
from typing import get_args

import pytest
import QuantLib as ql

import engine
from engine.planning.admission import parse_request
from engine.schema.calendars import CalendarName
from engine.schema.errors import RequestError
from engine.schema.fields import Rolling
from tests.engine.cases import BLACK_SCHOLES, bermudan, codes, option

CALENDARS = {
    "weekends": ql.WeekendsOnly(),
    "nyse": ql.UnitedStates(ql.UnitedStates.NYSE),
    "us_bond": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "us_fed": ql.UnitedStates(ql.UnitedStates.FederalReserve),
    "target": ql.TARGET(),
    "london": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "tokyo": ql.Japan(),
    "toronto": ql.Canada(ql.Canada.TSX),
    "sydney": ql.Australia(ql.Australia.ASX),
}
ROLLS = {
    "modified_following": ql.ModifiedFollowing,
    "following": ql.Following,
    "preceding": ql.Preceding,
    "none": ql.Unadjusted,
}
FIRST_DAY, DAYS = date(2024, 1, 1), 3652


def day_counts(calendar):
    return {
        "act/365": ql.Actual365Fixed(),
        "act/360": ql.Actual360(),
        "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
        "30e/360": ql.Thirty360(ql.Thirty360.European),
        "act/act": ql.ActualActual(ql.ActualActual.ISDA),
        "business/252": ql.Business252(calendar),
    }


def request_with(product=None, **fields):
    return {"model": BLACK_SCHOLES, "product": product or option(), **fields}


def clock_of(**fields):
    return parse_request(request_with(**fields)).clock(10_000)


def dates_of(schedule, maturity, **fields):
    clock = clock_of(**fields)
    instants = clock.instants(Rolling(**schedule), clock.maturity(maturity), "")
    return [instant.moment.date() for instant in instants]


def random_spans(name, count):
    draw = random.Random(name)
    for _ in range(count):
        first, last = sorted(draw.sample(range(DAYS), 2))
        yield draw, FIRST_DAY + timedelta(first), FIRST_DAY + timedelta(last)


def test_every_calendar_is_compared():
    assert set(CALENDARS) == set(get_args(CalendarName))


@pytest.mark.parametrize("name", CALENDARS)
def test_every_business_day_of_ten_years_is_quantlibs(name):
    last = FIRST_DAY + timedelta(DAYS)
    theirs = CALENDARS[name].businessDayList(*map(ql.Date.from_date, (FIRST_DAY, last)))
    ours = dates_of({"every": "1B"}, last, valuation_date="2023-12-31", calendar=name)
    assert set(ours) ^ {day.to_date() for day in theirs} == set()


@pytest.mark.parametrize("name", [*CALENDARS, ["nyse", "london", "tokyo"]], ids=str)
def test_schedules_lags_and_year_fractions_are_quantlibs(name):
    names = [name] if isinstance(name, str) else name
    calendar = ql.JointCalendar([CALENDARS[each] for each in names])
    for draw, today, maturity in random_spans(str(name), 60):
        first, last = ql.Date.from_date(today), ql.Date.from_date(maturity)
        fields = {"valuation_date": str(today), "calendar": name}
        day_count, theirs = draw.choice(list(day_counts(calendar).items()))
        years = clock_of(**fields, day_count=day_count).years(maturity, "")
        assert years == pytest.approx(theirs.yearFraction(first, last), abs=2e-12)

        lag = draw.randint(-30, 30)
        landed = clock_of(**fields).instant(f"{lag}B", "").moment.date()
        assert landed == calendar.advance(first, lag, ql.Days).to_date()

        every, roll = draw.choice(["2W", "1M", "3M", "6M", "1Y"]), draw.choice(list(ROLLS))
        rules = (ROLLS[roll], ql.Unadjusted, ql.DateGeneration.Backward, False)
        listed = list(ql.Schedule(first, last, ql.Period(every), calendar, *rules))[1:]
        expected = [day.to_date() for day in listed if day > first]
        found = dates_of({"every": every, "roll": roll}, maturity, **fields)
        # QuantLib rolls its first date too, and merges a date that lands on it.
        assert found[-len(expected) :] == expected
        assert found[: -len(expected)] in ([], [calendar.adjust(first, ROLLS[roll]).to_date()])


@pytest.mark.parametrize(
    ("today", "maturity", "years"),
    [
        (None, "30D", 30 / 365),
        (None, "2w", 14 / 365),
        (None, "1Y6M", 1.5),
        (None, "1.5Y", 1.5),
        (None, "0.25D", 0.25 / 365),
        (None, "63B", 0.25),
        ("2028-01-31", "1M", 29 / 365),
        ("2028-02-29", "1Y", 1.0),
        ("2027-01-08", "1B", 3 / 365),
        ("2027-01-08T09:30", "2027-01-08T16:00", 6.5 / 24 / 365),
        ("2027-01-08 09:30", "2027-01-09", 1 / 365),
        ("2027-01-08", "2027-01-08T12:00:00Z", 0.5 / 365),
        ("2027-01-08T14:30Z", "2027-01-08T16:00-05:00", 6.5 / 24 / 365),
        ("2027-01-08T09:30-05:00", "2027-01-08T16:00", 6.5 / 24 / 365),
    ],
)
def test_a_maturity_in_years(today, maturity, years):
    request = parse_request(request_with(option(maturity=maturity), valuation_date=today))
    assert request.clock(1).maturity(request.product.maturity) == pytest.approx(years, abs=1e-12)
    assert parse_request(json.loads(request.model_dump_json(exclude_unset=True))) == request


def test_a_weekend_has_no_business_hours():
    clock = clock_of(valuation_date="2027-01-08T18:00", day_count="business/252")
    assert clock.years(datetime(2027, 1, 11, 6), "") == pytest.approx(0.5 / 252)


def test_expiry_day_is_intrinsic_value_unless_hours_are_left():
    fields = {"valuation_date": "2027-01-08T10:00", "seed": 1}
    now = engine.price(request_with(option(strike=101, maturity="2027-01-08"), **fields))
    assert (now.price, codes(now)) == (pytest.approx(1), ["at_expiry"])
    later = engine.price(request_with(option(maturity="2027-01-08T16:00"), **fields))
    years = engine.price(request_with(option(maturity=6 / 24 / 365), seed=1))
    assert (later.price, codes(later)) == (years.price, [])


def test_a_rolling_schedule_prices_as_its_list():
    rolling, listed = (
        engine.price(request_with(option(exercise=bermudan(dates)), seed=1))
        for dates in ({"every": "3M"}, [0.25, 0.5, 0.75, 1])
    )
    assert rolling.interval == listed.interval


def test_a_schedule_to_a_year_fraction_counts_back_from_the_nearest_date():
    clock = clock_of(valuation_date="2027-01-08")
    times = clock.schedule(Rolling(every="2M"), clock.maturity(0.499), "")
    assert [round(365 * time, 3) for time in times] == [1, 60, 121, 182.135]


def test_a_seasoned_schedule_with_its_own_end_and_holidays():
    schedule = {"every": "1M", "start": "-2M", "end": "2027-02-06"}
    found = dates_of(schedule, "1Y", valuation_date="2027-01-08", holidays=["2027-02-08"])
    assert found == [date(2026, 12, 7), date(2027, 1, 6), date(2027, 2, 9)]


def test_a_lag_follows_the_calendar_from_each_date():
    clock = clock_of(valuation_date="2027-01-08", calendar="nyse")
    fixings = clock.instants(["1W", 14 / 365], clock.maturity(1), "")
    paid = [clock.after(fixing, "3B", "").years for fixing in fixings]
    assert paid == pytest.approx([13 / 365, 19 / 365])  # the 18th is a holiday


@pytest.mark.parametrize(("maturity", "warnings"), [("2099-06-01", 0), ("2102-06-01", 1)])
def test_a_date_beyond_the_known_holidays_is_warned_of_once(maturity, warnings):
    clock = clock_of(valuation_date="2098-01-08", calendar="target")
    clock.schedule(Rolling(every="1M"), clock.maturity(date.fromisoformat(maturity)), "")
    assert [notice.code for notice in clock.notices] == ["holidays_unknown"] * warnings


def _exercised(**schedule):
    return option(exercise=bermudan(schedule))


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"product": option(maturity="1.5M")}, "/product/maturity"),
        ({"product": option(maturity="201Y")}, "/product/maturity"),
        ({"product": option(maturity="-1D")}, "/product/maturity"),
        ({"product": option(maturity="D")}, "/product/maturity"),
        ({"product": option(maturity="1Y"), "valuation_date": "9999-06-01"}, "/product/maturity"),
        ({"product": option(maturity="9B"), "valuation_date": "9999-12-30"}, "/product/maturity"),
        (
            {"product": option(maturity="2027-01-08T16:00Z"), "valuation_date": "2027-01-08T10:00"},
            "/product/maturity",
        ),
        ({"valuation_date": "1D"}, "/valuation_date"),
        ({"calendar": "nyse"}, "/calendar"),
        ({"calendar": ["nyse", "mars"], "valuation_date": "2027-01-08"}, "/calendar/1"),
        ({"holidays": ["2027-01-08"]}, "/holidays"),
        ({"product": _exercised(every="0M")}, "/product/exercise/dates/every"),
        ({"product": _exercised(every=0.25)}, "/product/exercise/dates/every"),
        ({"product": _exercised(every="0.0001D")}, "/product/exercise/dates"),
        (
            {"product": _exercised(every="1M", end_of_month=True)},
            "/product/exercise/dates/end_of_month",
        ),
        ({"product": _exercised(every="1M", end="2Y")}, "/product/exercise/dates/end"),
        ({"product": _exercised(every="1M", start="1Y")}, "/product/exercise/dates"),
        ({"product": _exercised(every="1M", roll="following")}, "/product/exercise/dates/roll"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_time_is_refused_at_its_field(fields, pointer):
    with pytest.raises(RequestError) as caught:
        parse_request(request_with(**fields))
    assert [error.pointer for error in caught.value.errors] == [pointer]


@pytest.mark.parametrize("every", ["1M", "6M", "2W"])
@pytest.mark.parametrize("maturity", ["2031-06-30", "2031-02-28", "2032-02-28", "2030-11-29"])
def test_the_end_of_month_rule_is_quantlibs(maturity, every):
    first, last = ql.Date(10, 1, 2027), ql.Date.from_date(date.fromisoformat(maturity))
    rules = (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, every != "2W")
    expected = list(ql.Schedule(first, last, ql.Period(every), ql.NullCalendar(), *rules))[1:]
    found = dates_of(
        {"every": every, "end_of_month": True}, last.to_date(), valuation_date=first.ISO()
    )
    assert found == [day.to_date() for day in expected]


@pytest.mark.parametrize(
    ("today", "is_left"),
    [("2027-05-14", 1), ("2027-05-16", 1), ("2027-05-17T10:00", 1), ("2027-05-17T17:00", 0)],
)
def test_a_date_that_has_passed_is_still_to_come_if_it_rolls_past_now(today, is_left):
    """15 May is a Saturday."""
    found = dates_of(
        {"every": "3M"}, datetime(2027, 11, 15, 16), valuation_date=today, calendar="nyse"
    )
    assert found == [date(2027, 5, 17)] * is_left + [date(2027, 8, 16), date(2027, 11, 15)]
