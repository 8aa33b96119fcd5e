"""Price random trades with Snell, and compare them with independent solvers.

A figure holds if its 95% interval (1.96 errors, for a Greek or a risk measure) reaches the true
value, give or take the solver's uncertainty. "Worst miss" is the largest distance from the middle
of an interval, in half-widths: up to 1 is inside. "Sharp truths" is the share known to within
Snell's half-width or 0.03%. Misses and refusals go to standard error as they are found, each with
its request, and the table to standard output.
"""

import argparse
import sys

from tests.validation import families, table, trials


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m tests.validation", description=__doc__)
    add = parser.add_argument
    add("--family", default="*", metavar="PATTERN", help="such as 'heston.*,*.american'")
    add("--trades", type=int, default=10, metavar="N", help="in each family (10)")
    add("--first", type=int, default=0, metavar="INDEX", help="the first trade's number (0)")
    add("--what", default=",".join(trials.WHATS), help="any of price,greeks,risk (all)")
    add("--seconds", type=float, default=10.0, metavar="S", help="max_seconds, of CPU time (10)")
    add("--no-mesh", action="store_true", help="price every trade on paths")
    add("--by-model", action="store_true", help="a row for each model, and not for each family")
    add("--verbose", action="store_true", help="show every figure")
    add("--list", action="store_true", help="name the families, and stop")
    arguments = parser.parse_args()
    if not families.names(arguments.family):
        parser.error(f"no family matches {arguments.family!r}; see --list")
    if not set(arguments.what.split(",")) <= set(trials.WHATS):
        parser.error("--what takes price, greeks and risk, separated by commas")
    return arguments


def main():
    arguments = _arguments()
    names = families.names(arguments.family)
    if arguments.list:
        print("\n".join(names))
        return
    done, accuracy = {}, {"max_seconds": arguments.seconds}
    try:
        for name in names:
            row = name.partition(".")[0] if arguments.by_model else name
            for index in range(arguments.first, arguments.first + arguments.trades):
                for what in arguments.what.split(","):
                    trial = trials.run(name, index, what, accuracy, mesh=not arguments.no_mesh)
                    done.setdefault(row, []).append(trial)
                    if arguments.verbose:
                        print(trial.summary(trial.checks), file=sys.stderr)
                    if trial.misses or trial.refusal:
                        print(trial, file=sys.stderr)
                    if trial.refusal and what == "price":
                        break
    finally:  # An interrupted run still shows what it found.
        if len(done) > 1:
            done["All"] = [trial for family in done.values() for trial in family]
        print(table.HEADER, *(table.row(name, family) for name, family in done.items()), sep="\n")


if __name__ == "__main__":
    main()
