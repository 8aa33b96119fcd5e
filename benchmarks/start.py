"""The processor time of a warm `snell price`: python -m benchmarks.start [OTHER_CHECKOUT ...]

Each checkout prices this one's examples with this Python, in turns, so that all meet one load.
"""

import os
import resource
import statistics
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXAMPLES = ("european_call", "bermudan_put", "american_put", "asian_call")
REPEATS = 3


def cpu_seconds(checkout: Path, example: str) -> float:
    # An installation has its bytecode, so a setting that forbids it would mislead.
    variables = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-m", "service", "price", ROOT / "examples" / f"{example}.json"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=checkout, env=variables, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(checkouts: list[Path]) -> None:
    for checkout in checkouts:
        cpu_seconds(checkout, EXAMPLES[0])  # This compiles whatever is not on disk.
    print(f"{'median CPU seconds':20}", *(f"{each.name:>12}" for each in checkouts))
    for example in EXAMPLES:
        turns = [[cpu_seconds(each, example) for each in checkouts] for _ in range(REPEATS)]
        medians = map(statistics.median, zip(*turns, strict=True))
        print(f"{example:20}", *(f"{seconds:12.2f}" for seconds in medians), flush=True)


if __name__ == "__main__":
    main([ROOT, *(Path(name).resolve() for name in sys.argv[1:])])
