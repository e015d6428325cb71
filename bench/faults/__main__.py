"""python -m bench.faults [TRANSACTIONS [SEED]], or --scene N to see the log of one bus."""

import argparse
import sys

from bench.faults import SCENE, run
from bench.faults.scene import Scene


def main():
    parser = argparse.ArgumentParser(prog="make faults")
    parser.add_argument("transactions", type=int, nargs="?", default=1_000_000)
    parser.add_argument("seed", type=int, nargs="?", default=1)
    parser.add_argument("--scene", type=int, help="run only this bus, and show what happens on it")
    given = parser.parse_args()
    if given.scene is None:
        report = run(given.transactions, given.seed)
    else:
        report = Scene(given.seed, given.scene).narrate(SCENE)
    print(report)
    return bool(report.wrong)


if __name__ == "__main__":
    sys.exit(main())
