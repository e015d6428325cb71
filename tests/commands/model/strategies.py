"""What Hypothesis chooses from. An event is the name of a method of World, and its arguments.

The lists are flat, as each draw costs more than a transaction does. A repeated entry is likelier.
"""

import math

from hypothesis import strategies as st

from tests.commands.model.line import FAULTS
from tests.commands.model.world import RELOADS, Moment

_SECONDS = (0.2, 1, 1, 3, 3, 12)
_USUAL = ("stop", "start", "value", "program or button")

moments = st.sampled_from(
    [
        *(Moment("after", count, "frames") for count in (0, 1, 2, 3, 5, 8)),
        *(Moment("after", count, "writes") for count in (1, 1, 2, 3, 5, 99, 99, 99, 99, 99)),
        *(Moment("after", seconds, "seconds") for seconds in (0.3, 1, 1, 2.5)),
        *(Moment("during", count, "frames") for count in (1, 2, 4)),
        *(Moment("during", count, "writes") for count in (1, 1, 2, 4)),
    ]
)
amid_writes = st.sampled_from(
    [Moment(when, count, "writes") for count in (1, 2, 3, 5) for when in ("after", "during")]
)
pauses = st.sampled_from([Moment("after", seconds, "seconds") for seconds in (0, 0, 0.3, 1.2, 4)])
choices = st.sampled_from(range(12))
wishes = st.sampled_from(
    [(wish, n) for n in range(10) for wish in (*_USUAL * 3, "awkward value", "confirm")]
)

line_faults = st.sampled_from(
    [
        ("disturb", kind, hits, frames)
        for frames in (1, 1, 2, 3, 6, math.inf)
        for hits in ("all", "writes", "reads")
        for kind in FAULTS
    ]
)
outages = st.sampled_from([(what, n) for n in _SECONDS for what in ("cut_power", "unplug", "swap")])
panel_changes = st.sampled_from([("use_panel", choice) for choice in range(28)])
reloads = st.sampled_from([("reload", what, choice) for choice in range(5) for what in RELOADS])
restarts = st.sampled_from([("kill",), ("shut_down",)])
troubles = line_faults | outages | panel_changes
upheavals = reloads | restarts
