"""Books through a real `snell serve` with two workers: `python -m benchmarks.book [PART ...]`."""

import csv
import io
import math
import random
import statistics
import sys
import threading
import time
from contextlib import contextmanager

import QuantLib as ql

from benchmarks.service.figures import Figure, run_parts, timed
from tests.trades import tiny

SIZES = (1_000, 3_000, 10_000)
PROPORTION = 1.5
"""How much more a row may cost in the largest book than in the smallest."""
MEGABYTE = 1e6
SURE = 1e-7
"""How far QuantLib's price of an option struck near 200 may itself be off."""
CENT = 0.01
SIGNS = {"call": 1, "put": -1}


def options(rows, **fixed):
    """Different calls and puts, from a month to two years and up to 20% from the money."""
    draw = random.Random(rows)
    return [
        {
            "label": f"T{row}",
            "right": draw.choice(["call", "put"]),
            "spot": 100,
            "strike": round(draw.uniform(80, 120), 2),
            "maturity": draw.randint(30, 730) / 365,
            "volatility": round(draw.uniform(0.15, 0.5), 4),
            "rate": round(draw.uniform(0.01, 0.06), 4),
            "dividend_yield": round(draw.uniform(0, 0.04), 4),
            "seed": row,
            **fixed,
        }
        for row in range(rows)
    ]


def as_csv(trades):
    text = io.StringIO()
    writer = csv.DictWriter(text, trades[0])
    writer.writeheader()
    writer.writerows(trades)
    return text.getvalue()


def submit(server, book):
    headers = {"Content-Type": "text/csv"}
    reply = server.client.post("/v1/batches?limit=0", content=book, headers=headers)
    return reply.raise_for_status().headers["Location"]


def has_ended(server, path, wait):
    return server.client.get(path, params={"wait": wait, "limit": 0}).json()["finished_at"]


def price(server, book):
    """From the upload to the last priced row of the download."""
    path = submit(server, book)
    while not has_ended(server, path, 60):
        pass
    rows = list(
        csv.DictReader(io.StringIO(server.client.get(path, headers={"Accept": "text/csv"}).text))
    )
    if unpriced := [row for row in rows if row["status"] != "succeeded"]:
        raise RuntimeError(f"{len(unpriced)} rows have no price, such as {unpriced[0]}")
    return rows


@contextmanager
def peak_growth(server):
    """Yields a list whose last item is the most resident memory gained, over all processes."""
    family, done = server.family(), threading.Event()

    def resident():
        return sum(process.memory_info().rss for process in family)

    before, peaks = resident(), [0]

    def sample():
        while not done.wait(0.02):
            peaks.append(max(peaks[-1], resident() - before))

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield peaks
    finally:
        done.set()
        sampler.join()


def growth(deployment):
    """Time and memory by size, on cheap European rows and a fresh server each."""
    cheap = {"accuracy.paths": 1000, "method.preset": "plain"}
    costs = []
    for rows in SIZES:
        server = deployment.serve(data_dir=deployment.folder / str(rows)).wait_until()
        price(server, as_csv(options(50, **cheap)))
        book = as_csv(options(rows, **cheap))
        with peak_growth(server) as peaks:
            seconds = timed(price, server, book)
        server.stop()
        costs.append((seconds / rows, peaks[-1] / rows))
        yield Figure(f"{rows:,} rows: upload to download", seconds, "s")
        yield Figure(f"{rows:,} rows: peak memory gained", peaks[-1] / MEGABYTE, "MB")
    for name, small, large in zip(("time", "memory"), costs[0], costs[-1], strict=True):
        yield Figure(f"{name} a row, largest book over smallest", large / small, most=PROPORTION)


def american(deployment):
    """1,000 different American options at the default accuracy."""
    server = deployment.serve().wait_until()
    trades = options(1_000, style="american")
    started = time.perf_counter()
    rows = price(server, as_csv(trades))
    yield Figure("upload to download", time.perf_counter() - started, "s", most=60)
    yield Figure("rows with a warning", sum(bool(row["warnings"]) for row in rows))
    held = sum(
        float(row["low"]) <= true_price(trade) <= float(row["high"])
        for trade, row in zip(trades, rows, strict=True)
    )
    # 95% less three binomial standard errors.
    yield Figure("95% intervals that hold QuantLib's QdFp price", held, least=929)


def listed_chain():
    """2,000 options on one share: ten expiries, and 100 strikes from 40% to 250% of the spot."""
    trades = []
    for days in (3, 7, 14, 30, 60, 91, 182, 365, 547, 730):
        for step in range(100):
            strike = round(80 * (500 / 80) ** (step / 99), 1)
            away = math.log(strike / 200)
            smile = round(0.3 - 0.1 * away + 0.15 * away**2, 4)
            market = {"spot": 200, "volatility": smile, "rate": 0.045, "dividend_yield": 0.01}
            contract = {"style": "american", "strike": strike, "maturity": days / 365}
            for right in ("call", "put"):
                held = {"quantity": (-1) ** step * (1 + step % 7), "seed": len(trades)}
                trades.append({"right": right, **contract, **market, **held})
    return trades


def chain(deployment):
    """A chain of 2,000 American options with far wings, and then its implied volatilities."""
    server = deployment.serve().wait_until()
    trades = listed_chain()
    truths = [true_price(trade) for trade in trades]
    path, seconds, cpu = run(server, as_csv(trades))
    batch = server.client.get(path).json()
    results = [job["result"] for job in batch["jobs"] if job["result"]]
    yield Figure("prices: upload to the end", seconds, "s", most=30)
    yield Figure("prices: processor time, all processes", cpu, "s")
    yield Figure("rows that converged", sum(each["converged"] for each in results), least=2000)
    held = sum(
        each["interval"][0] - SURE <= true <= each["interval"][1] + SURE
        for each, true in zip(results, truths, strict=True)
    )
    yield Figure("95% intervals that hold QuantLib's QdFp price", held, least=1871)
    total = sum(trade["quantity"] * true for trade, true in zip(trades, truths, strict=True))
    low, high = batch["totals"]["interval"]
    yield Figure("the total's half-width", (high - low) / 2)
    off = abs(2 * total - low - high) / (high - low)
    yield Figure("QuantLib's total from the interval's middle, in half-widths", off, most=1)

    quotes = [
        {name: value for name, value in trade.items() if name != "volatility"} | {"Mark": true}
        for trade, true in zip(trades, truths, strict=True)
    ]
    path, solving, solving_cpu = run(server, as_csv(quotes))
    jobs = server.client.get(path).json()["jobs"]
    yield Figure("implied volatilities: upload to the end", solving, "s", most=90)
    yield Figure("their time over that of the prices", solving / seconds, most=3)
    yield Figure("the same in processor time", solving_cpu / cpu, most=3)
    # A price that is all intrinsic value, or nothing, says nothing of the volatility.
    telling = [
        (job["implied_interval"], trade["volatility"])
        for job, trade, true in zip(jobs, trades, truths, strict=True)
        if true - max((trade["spot"] - trade["strike"]) * SIGNS[trade["right"]], 0) >= CENT
    ]
    yield Figure("rows with a cent or more of time value", len(telling))
    yield Figure("of those, rows with no volatility", sum(not x for x, _ in telling), most=0)
    held = sum(bool(found) and found[0] <= true <= found[1] for found, true in telling)
    yield Figure(
        "share of their intervals that hold the volatility", held / len(telling), least=0.93
    )


def run(server, book):
    """The batch's path once it has ended, and the seconds and processor seconds that it took."""

    def spent():
        return sum(sum(process.cpu_times()[:2]) for process in server.family())

    started, before = time.perf_counter(), spent()
    path = submit(server, book)
    while not has_ended(server, path, 60):
        pass
    return path, time.perf_counter() - started, spent() - before


def sharing(deployment):
    """Small single jobs, one after another, while a book of 10,000 Americans is sent and run."""
    server = deployment.serve().wait_until()
    book, paths = as_csv(options(10_000, style="american")), []

    def latencies(name, going):
        times = []
        while going(times):
            times.append(1000 * timed(server.price, tiny()))
        yield Figure(f"{name}: median", statistics.median(times), "ms")
        yield Figure(f"{name}: slowest", max(times), "ms")

    server.price(tiny())
    yield from latencies("idle", lambda times: len(times) < 200)
    upload = threading.Thread(target=lambda: paths.append(submit(server, book)))
    upload.start()
    yield from latencies("while it is read", lambda times: upload.is_alive() or not times)
    yield from latencies("while it is priced", lambda times: len(times) < 200)
    if has_ended(server, paths[0], 0):
        raise RuntimeError("the book ended too soon for this measurement")


def true_price(trade):
    today, days = ql.Date(1, 1, 2030), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    dividends, rates = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, trade[name], days))
        for name in ("dividend_yield", "rate")
    )
    volatility = ql.BlackConstantVol(today, ql.NullCalendar(), trade["volatility"], days)
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(trade["spot"])),
        dividends,
        rates,
        ql.BlackVolTermStructureHandle(volatility),
    )
    right = ql.Option.Call if trade["right"] == "call" else ql.Option.Put
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(right, trade["strike"]),
        ql.AmericanExercise(today, today + round(trade["maturity"] * 365)),
    )
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
    return option.NPV()


PARTS = {"growth": growth, "american": american, "chain": chain, "sharing": sharing}


if __name__ == "__main__":
    sys.exit(run_parts("python -m benchmarks.book", PARTS))
