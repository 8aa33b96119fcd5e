"""Books through a real `snell serve` with two workers: `python -m benchmarks.book [PART ...]`."""

import csv
import io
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


PARTS = {"growth": growth, "american": american, "sharing": sharing}


if __name__ == "__main__":
    sys.exit(run_parts("python -m benchmarks.book", PARTS))
