"""Lets Hypothesis choose what happens, and when. Each rule of writes is an invariant."""

import logging

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from tests.commands.model.machines import MACHINES
from tests.commands.model.strategies import (
    amid_writes,
    choices,
    line_faults,
    moments,
    outages,
    panel_changes,
    pauses,
    reloads,
    restarts,
    troubles,
    upheavals,
    wishes,
)
from tests.commands.model.world import AMPLE, NOW, SCANT, World


class Finding(AssertionError):
    """A rule of writes is broken."""


class Writes(RuleBasedStateMachine):
    def __init__(self, names, tally):
        super().__init__()
        self.names, self.tally, self.world = names, tally, None
        self.may_flood, self.may_replay = False, True

    @initialize(
        data=st.data(),
        budget=st.sampled_from([AMPLE] * 7 + [SCANT]),
        disk_delay=st.sampled_from((0, 0.3)),
        may_flood=st.sampled_from([False] * 9 + [True]),
    )
    def switch_on(self, data, budget, disk_delay, may_flood):
        name = data.draw(st.sampled_from(self.names), "machine")
        self.world, self.may_flood = World(name, budget, disk_delay, self.tally), may_flood

    def teardown(self):
        if world := self.world:
            try:
                if not world.oracle.findings:
                    world.finish()
                    for number in sorted(world.oracle.findings):
                        self._holds(number)
            finally:
                world.close()

    # Commands

    @rule(moment=moments, burst=st.lists(wishes, min_size=2, max_size=10))
    def send_a_burst(self, moment, burst):
        self.world.at(moment, "send", burst)

    @rule(script=st.lists(st.tuples(moments, wishes), min_size=3, max_size=10))
    def send_one_by_one(self, script):
        for moment, wish in script:
            self.world.at(moment, "send", [wish])

    @rule(moment=moments, choice=choices, starts=st.booleans())
    def load_a_program(self, moment, choice, starts):
        burst = [("stop", 0), ("program or button", choice), ("start", choice)]
        self.world.at(moment, "send", burst if starts else burst[:2])

    @precondition(lambda self: self.may_replay)
    @rule(wish=wishes)
    def replay_a_retained_command(self, wish):
        self.may_replay = False
        self.world.send([wish], retained=True)

    @precondition(lambda self: self.may_flood)
    @rule(moment=moments, wish=wishes)
    def flood(self, moment, wish):
        self.may_flood = False
        self.world.at(moment, "flood")
        self.world.send([wish])

    # Faults

    @rule(moment=moments, event=line_faults | outages)
    def disturb(self, moment, event):
        self.world.at(moment, *event)

    @rule(moment=moments, event=panel_changes)
    def use_the_panel(self, moment, event):
        self.world.at(moment, *event)

    @rule(moment=moments, event=reloads | restarts)
    def reload_or_restart(self, moment, event):
        self.world.at(moment, *event)

    # Both at once, which chance alone would seldom arrange

    @rule(choice=choices, moment=amid_writes, event=upheavals | troubles, pause=pauses)
    def cut_a_write_short_and_start(self, choice, moment, event, pause):
        self.world.send([("stop", 0), ("program or button", choice)])
        self.world.at(moment, *event)
        self.world.at(pause, "send", [("start", choice)])

    @rule(trouble=troubles, before=pauses, choice=choices, after=pauses, event=upheavals)
    def stop_amid_trouble(self, trouble, before, choice, after, event):
        self.world.at(NOW, *trouble)
        self.world.at(before, "send", [("stop", choice)])
        self.world.at(after, *event)

    # The rules of writes

    def _holds(self, number):
        if finding := self.world.oracle.findings.get(number):
            raise Finding(f"{self.world.name}: {finding}")

    @invariant()
    def rule_1_only_what_the_config_allows_is_written(self):
        self._holds(1)

    @invariant()
    def rule_2_a_stop_is_put_on_the_wire(self):
        self._holds(2)

    @invariant()
    def rule_3_commands_keep_their_order_and_a_stop_goes_first(self):
        self._holds(3)

    @invariant()
    def rule_4_nothing_starts_on_a_state_that_nobody_asked_for(self):
        self._holds(4)

    @invariant()
    def rule_5_scale_and_limits_are_read_afresh(self):
        self._holds(5)

    @invariant()
    def rule_6_each_command_has_one_true_result(self):
        self._holds(6)

    @invariant()
    def rule_7_a_command_is_carried_out_once(self):
        self._holds(7)

    @invariant()
    def rule_8_only_a_command_begins_a_write(self):
        self._holds(8)


def search(tally, examples, number=1, names=tuple(MACHINES), shrink=False):
    """Raises Finding. `number` is the seed; `shrink` looks for the shortest sequence, slowly."""
    limits = settings(
        max_examples=examples,
        stateful_step_count=50,
        phases=[Phase.generate, Phase.shrink] if shrink else [Phase.generate],
        derandomize=False,
        database=None,
        deadline=None,
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
    )
    logging.disable()
    try:
        run_state_machine_as_test(seed(number)(lambda: Writes(names, tally)), settings=limits)
    finally:
        logging.disable(logging.NOTSET)
