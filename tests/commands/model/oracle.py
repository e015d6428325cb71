"""Keeps the history, finds the command behind each write, and asks the rules."""

from itertools import islice

from tests.commands.model.frames import word_read
from tests.commands.model.history import Fate, History, Mishap
from tests.commands.model.rules import RULES


class Oracle:
    def __init__(self, machine, clock):
        self.history = History(machine, clock)
        self.findings = {}
        """By number, the first breach of each rule, with what led to it."""
        self._rules = {number: rule(self.history) for number, rule in RULES.items()}
        self._answered = []

    def _ask(self, event, *details):
        for number, rule in self._rules.items():
            for complaint in getattr(rule, event)(*details):
                story = self.history.recount()
                self.findings.setdefault(number, f"rule {number}: {complaint}\n{story}")

    def send(self, command, submit):
        history = self.history
        command.tick = command.turn = history.tell("sent:", command)
        command.time = history.clock.now()
        if command.stops:
            history.note(Mishap.STOP)
        (history.stops if command.stops else history.queue).append(command)
        self._answered = []
        submit()
        self._ask("sent", command, [each for each in self._answered if each is not command])

    def answer(self, command, result):
        history = self.history
        history.tell("  result of", command, "is", result.status, result.error or "")
        if command.result is None:
            command.result, command.answered_at = result, history.clock.now()
        self._ask("answered", command, result)
        self._answered.append(command)
        history.past.append(command)
        if command in history.queue:
            was_first = command is history.queue[0]
            history.queue.remove(command)
            if was_first and history.queue:
                history.queue[0].turn = history.tick
        elif command in history.stops:
            # One that a shutdown ends unwritten is judged when the process has gone.
            stays = command.was_warned or (history.shutting_down and not command.writes)
            if not stays:
                history.stops.remove(command)

    def exchange(self, exchange, swapped):
        """Call it when the machine has heard the request, before `History.look`."""
        history = self.history
        exchange.tick = history.tell("    wire:", exchange.frame, "is", exchange.fate)
        if exchange.frame.writes:
            self._explain(exchange)
        history.exchanges.append(exchange)
        if exchange.fate is not Fate.ANSWERED:
            history.note(Mishap.FAILURE)
            history.failed_at = history.clock.now()
        if swapped and exchange.fate in (Fate.ANSWERED, Fate.REFUSED):
            history.note(Mishap.STRANGER)

    def _explain(self, write):
        history, frame = self.history, write.frame
        commands = [
            each
            for each in (*history.stops, *history.queue[:1])
            if each.has_tries_left and history.fits(each, frame) and self._spares(each, frame)
        ]
        for command in commands:
            command.writes.append(write)
        self._ask("carried", write, commands)
        if not commands:
            self._ask("unexplained", write)
        elif len({(each.control, each.kind) for each in commands}) == 1:
            # The oldest of several stops of one machine may have ended unseen, after its warning.
            command = next((each for each in commands if each.result is None), commands[-1])
            for each in commands if command.stops else ():
                each.tries.append(write)
            if len(commands) == 1:
                command.own.append(write)
            self._ask("written", write, command)
            if not command.stops:  # The stops before it are over, or it has jumped the queue.
                history.stops[:] = [
                    each for each in history.stops if not each.result or each.tick > command.turn
                ]

    def _spares(self, command, frame):
        """Whether the word leaves the other bits of its register as they should be."""
        control, history = command.control, self.history
        if control.bit is None:
            return True
        others = ~(1 << control.bit)
        told = (self._word_told(each, control.cell) for each in reversed(history.exchanges))
        fresh = next(told, None)
        just_read = fresh is not None and not history.exchanges[-1].frame.writes
        if just_read and (fresh ^ frame.word) & others == 0:
            return True
        if not (command.stops and history.since(history.first_twin(command).tick, Mishap.FAILURE)):
            return False
        machines = sum(1 << c.bit for c in history.machine.controls if c.stop and c.bit is not None)
        # The bridge may have doubted the last few replies, and so have an older word.
        older = islice((word for word in (fresh, *told) if word is not None), 4)
        return any(frame.word == word & ~machines for word in older)

    @staticmethod
    def _word_told(exchange, cell):
        if exchange.fate is not Fate.ANSWERED:
            return None
        if exchange.frame.writes:
            return exchange.frame.word if exchange.frame.cell == cell else None
        return word_read(exchange.frame, exchange.reply, cell)

    def port_opened(self):
        self.history.tell("    the port is opened")
        self.history.opened_at = self.history.clock.now()

    def port_closed(self):
        history = self.history
        history.tell("    the port is closed")
        history.note(Mishap.CLOSING)
        history.opened_at = None
        for stop in history.stops:
            stop.tries.clear()
        self._ask("port_closed")

    def time_passed(self):
        if self.history.queue or self.history.stops:
            self._ask("time_passed")

    def process_ended(self, killed):
        self._ask("process_ended", killed)
        self.history.forget_the_process()
