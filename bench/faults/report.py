"""What a run has done, and found."""

from collections import Counter
from dataclasses import dataclass, field, fields

_COUNTS = ("transactions", "transports", "devices", "quirks", "spells", "faults", "statuses")


@dataclass
class Report:
    transactions: Counter = field(default_factory=Counter)
    transports: Counter = field(default_factory=Counter)
    devices: Counter = field(default_factory=Counter)
    quirks: Counter = field(default_factory=Counter)
    spells: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    statuses: Counter = field(default_factory=Counter)
    values: int = 0
    longest_nulls: list = field(default_factory=list)
    """For each bus, its gateway's wait, and the longest that a healthy point had no value."""
    wrong: list = field(default_factory=list)

    def __add__(self, other):
        return Report(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    def __str__(self):
        lines = [
            f"{getattr(self, title).total()} {title}: "
            + ", ".join(f"{n} {kind}" for kind, n in getattr(self, title).most_common())
            for title in _COUNTS
        ]
        for dead_time in sorted({each for each, _ in self.longest_nulls}):
            nulls = sorted(null for each, null in self.longest_nulls if each == dead_time)
            where = f" behind a gateway that waits {dead_time:g} s" if dead_time else ""
            lines.append(
                f"{len(nulls)} buses{where}: a healthy point had no value for at most "
                f"{nulls[-1]:.0f} s, and {nulls[len(nulls) // 2]:.0f} s on the median bus"
            )
        lines.append(f"{self.values} published values checked; {len(self.wrong)} things wrong")
        return "\n".join([*lines, *self.wrong[:40]])
