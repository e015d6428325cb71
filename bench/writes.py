"""The model-based test of the rules of writes, at length, in simulated time.

python -m bench.writes [COMMANDS [SEED]]
"""

import sys
from itertools import count

from tests.commands.model.machines import MACHINES
from tests.commands.model.search import Finding, search
from tests.commands.model.world import Tally

EXAMPLES = 10
"""In one search. Beyond ten, Hypothesis mostly varies the sequences that it has already tried."""


def report(tally):
    for title, counts in (
        ("commands", tally.commands),
        ("by machine", tally.machines),
        ("results", tally.results),
        ("faults", tally.faults),
    ):
        parts = ", ".join(f"{number} {kind}" for kind, number in counts.most_common())
        print(f"{counts.total()} {title}: {parts}")
    print(f"{tally.frames} requests on the wire, of which {tally.writes} wrote")


def shorten(seed, name):
    print("\nLooking for the shortest sequence, for up to five minutes", flush=True)
    try:
        search(Tally(), EXAMPLES, seed, (name,), shrink=True)
    except Finding as finding:
        print(*finding.__notes__, finding, sep="\n")


def main(commands=100_000, seed=1):
    tally, seeds = Tally(), count(1_000_000 * int(seed))
    while tally.commands.total() < int(commands):
        name, number = min(MACHINES, key=lambda each: tally.machines[each]), next(seeds)
        try:
            search(tally, EXAMPLES, number, (name,))
        except Finding as finding:
            report(tally)
            print(finding)
            shorten(number, name)
            return 1
    report(tally)
    print("no rule of writes was broken")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
