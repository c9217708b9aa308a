"""The processor time of one full simulated run, beside that with no trust model: `python -m benchmarks.simulator`."""

import time

from testbed import scenario
from testbed.sim.simulation import simulate


def seconds(model: str) -> float:
    began = time.process_time()
    simulate(scenario.load("collective"), model, seed=1)
    return time.process_time() - began


if __name__ == "__main__":
    bare, full = seconds("none"), seconds("combined")
    print(f"105 peers and 6,000 queries take {full:.0f} s under `combined`, {full / bare:.1f} times as long as `none`.")
