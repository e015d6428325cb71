"""The model-based test of the rules of writes, at length, in simulated time.

python -m bench.writes [COMMANDS [SEED]]
"""

import sys

from tests.commands.model.machines import MACHINES
from tests.commands.model.search import Finding, search
from tests.commands.model.world import Tally

EXAMPLES = 50
"""In one search. Each machine gets its own searches, so that all get an equal share."""


def run(tally, commands, seed):
    """Raises Finding."""
    searches = 0
    while tally.commands.total() < commands:
        name = min(MACHINES, key=lambda each: tally.machines[each])
        searches += 1
        search(tally, EXAMPLES, 1000 * seed + searches, (name,))


def main(commands=100_000, seed=1):
    tally, finding = Tally(), None
    try:
        run(tally, int(commands), int(seed))
    except Finding as error:
        finding = "\n".join((str(error), "", *getattr(error, "__notes__", ())))
    for title, counts in (
        ("commands", tally.commands),
        ("by machine", tally.machines),
        ("results", tally.results),
        ("faults", tally.faults),
    ):
        parts = ", ".join(f"{count} {kind}" for kind, count in counts.most_common())
        print(f"{counts.total()} {title}: {parts}")
    print(f"{tally.frames} requests on the wire, of which {tally.writes} wrote")
    print(finding or "no rule of writes was broken")
    return bool(finding)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
