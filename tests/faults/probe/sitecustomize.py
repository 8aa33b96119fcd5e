"""Put on a worker's path by `tests/faults/conftest.py`, to watch the engine from inside.

Each engine task that a pool process finishes adds that process's id to the file `PROBE_TRACE`.
A job labelled `kill process`, `kill worker` or `hang` does so when it starts.
"""

import os
import signal
import sys
import time

if "workers.node" in sys.orig_argv:
    from engine.run import Run

    node, start, execute = os.getpid(), Run.start, Run.execute

    def deadly_start(request, *limits, **named):
        if request.label == "kill process":
            os.kill(os.getpid(), signal.SIGKILL)
        if request.label == "kill worker":
            os.killpg(node, signal.SIGKILL)  # The supervisor gave the worker a group of its own.
        if request.label == "hang":
            print("hanging", os.getpid(), file=sys.stderr, flush=True)
            time.sleep(300)
        return start(request, *limits, **named)

    def traced_execute(run, index, pulse):
        outcome = execute(run, index, pulse)
        if os.getpid() != node:
            with open(os.environ["PROBE_TRACE"], "a") as trace:
                print(os.getpid(), file=trace)
        return outcome

    Run.start, Run.execute = staticmethod(deadly_start), traced_execute
