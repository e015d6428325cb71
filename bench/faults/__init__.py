"""Seeded runs of bad lines and odd devices, in simulated time, checked against what they held."""

import logging
from collections import deque
from concurrent.futures import ProcessPoolExecutor
from itertools import count

from bench.faults.report import Report
from bench.faults.scene import Scene

SCENE = 5000
"""The fewest transactions on one bus."""


def play(seed, number):
    return Scene(seed, number).run(SCENE)


def run(transactions, seed=1, processes=2):
    """Buses one after another until there are enough. The number of processes changes nothing."""
    report, numbers, coming = Report(), count(), deque()
    with ProcessPoolExecutor(processes, initializer=logging.disable) as pool:
        while report.transactions.total() < transactions:
            while len(coming) < 2 * processes:
                coming.append(pool.submit(play, seed, next(numbers)))
            report += coming.popleft().result()
        pool.shutdown(cancel_futures=True)
    return report
