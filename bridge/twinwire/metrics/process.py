"""Prometheus's usual metrics of a process, from Linux's /proc."""

import os
import resource
from collections.abc import Iterator
from pathlib import Path

from twinwire.metrics.text import counter, gauge


def process() -> Iterator[str]:
    try:
        # The fields after the program's name, which may itself hold spaces and brackets.
        fields = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()
        booted = int(Path("/proc/stat").read_bytes().partition(b"\nbtime")[2].split()[0])
        descriptors = sum(1 for _ in Path("/proc/self/fd").iterdir())
    except (OSError, IndexError):
        return
    user, system, started, virtual, pages = (int(fields[n]) for n in (11, 12, 19, 20, 21))
    ticks, most = os.sysconf("SC_CLK_TCK"), resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    for make, name, doc, number in (
        (gauge, "virtual_memory_bytes", "Virtual memory.", virtual),
        (gauge, "resident_memory_bytes", "Resident memory.", pages * resource.getpagesize()),
        (gauge, "start_time_seconds", "When it started, since 1970.", booted + started / ticks),
        (counter, "cpu_seconds_total", "CPU time, user and system.", (user + system) / ticks),
        (gauge, "open_fds", "Open file descriptors.", descriptors),
        (gauge, "max_fds", "The most file descriptors allowed.", most),
    ):
        yield make(f"process_{name}", doc, (), [((), number)])
