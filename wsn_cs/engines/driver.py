"""Runs one algorithm's coroutine, and decides when each of its waits is over."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from wsn_cs.network.clock import Clock
from wsn_cs.node.mailbox import Mailbox
from wsn_cs.node.rejoining import Contact
from wsn_cs.node.setup import Timing
from wsn_cs.node.timesheet import Timesheet
from wsn_cs.node.waits import Waits

Routine = Coroutine[Any, None, Any]


class Driver:
    """A driver lasts from one boot of a node until the node crashes or finishes."""

    def __init__(
        self,
        mailbox: Mailbox,
        contact: Contact,
        waits: Waits,
        timesheet: Timesheet,
        clock: Clock,
        timing: Timing,
        blame: Callable[[Exception], Exception],
    ) -> None:
        self.sending = 0
        self._mailbox = mailbox
        mailbox.on_ready = self.wake
        self._contact = contact
        # None if the timeout is fixed.
        self._waits = waits if timing.learning else None
        self._timesheet = timesheet
        self._coroutine: Routine | None = None
        self._clock = clock
        self._timing = timing
        self._timeout = timing.timeout
        self._blame = blame
        self._waiting = False
        self._paced = False
        self._expired = False
        self._since = 0
        self._deadline = 0
        self._timer_due: int | None = None
        self._next_check = 0
        # The ticks spent waiting while in touch with neighbours, which set the pace when cut off.
        self._waited = 0
        self.rounds_in_touch = 0

    def start(self, coroutine: Routine, returned: Callable[[Any], None]) -> None:
        self.go_on_with(coroutine, returned)
        self._clock.later(0, self._resume, None)

    def go_on_with(self, coroutine: Routine, returned: Callable[[Any], None]) -> None:
        """Run `coroutine` next. `returned` is called with its value, and may call this again."""
        self._coroutine, self._returned = coroutine, returned

    def kill(self) -> None:
        coroutine, self._coroutine, self._waiting = self._coroutine, None, False
        if coroutine:
            with suppress(ValueError):  # the coroutine is running, and `_resume` will close it
                coroutine.close()

    def wake(self, _: None = None) -> None:
        """Resume the node if its wait is over. Called on an arrival, a finished send or a timer."""
        if not self._waiting:
            return
        if not (self._mailbox.missing or self._paced or self.sending):  # the usual case
            self._waiting = False
            self._waited += self._clock.now - self._since
            self._resume(None)
        elif self._wait_is_over():
            self._resume(None)

    @property
    def alive(self) -> bool:
        return self._coroutine is not None

    def begin_sending(self) -> None:
        """The radio has taken a message, and will call `sent`."""
        self.sending += 1
        self._timesheet.set_sending(self._clock.now, True)

    def sent(self) -> None:
        self.sending -= 1
        if self.alive and not self.sending:
            self._timesheet.set_sending(self._clock.now, False)
            if self._waits:
                self._waits.answers.radio_is_free()
        self._clock.later(0, self._radio_is_free, None)

    def _radio_is_free(self, _: None) -> None:
        if self._waiting and self._mailbox.queue_timeout and self._mailbox.missing:
            self._expired |= self._clock.now > self._deadline
            if not (self._expired or self.sending):
                self._set_timer()
        self.wake()

    def _resume(self, _: None) -> None:
        mailbox = self._mailbox
        while coroutine := self._coroutine:
            try:
                pause = coroutine.send(None)
            except StopIteration as end:
                self._coroutine = None
                self._returned(end.value)
                continue
            except Exception as error:
                raise self._blame(error) from error.__cause__
            if self._coroutine is None:
                coroutine.close()
            elif pause is not None:
                self._clock.later(pause, self._resume, None)
                return
            else:
                self._waiting, self._expired = True, False
                self._since = now = self._clock.now
                self._paced = self._contact.cut_off and not mailbox.queue_timeout
                longest = self._pace() if self._paced else self._timeout
                self._deadline = now + (mailbox.queue_timeout or longest)
                if self.sending and mailbox.queue_timeout:
                    return  # no timer is needed until the radio is free
                if self._timer_due is None or self._deadline < self._timer_due:
                    self._set_timer()
                sure_to_wait = mailbox.missing and not (mailbox.overtaken or self._waits)
                if sure_to_wait or not self._wait_is_over():
                    return

    def _pace(self) -> int:
        """The ticks that a cut-off node spends on an exchange.

        The node keeps the network's pace, so that it is near the network's round when it returns.
        """
        if exchanges := self.rounds_in_touch * self._mailbox.exchanges_per_round:
            return min(self._timing.timeout, max(1, self._waited // exchanges))
        return self._timing.idle_pace

    def _wait_is_over(self) -> bool:
        mailbox, now = self._mailbox, self._clock.now
        if not self._expired:
            if mailbox.missing:
                if not mailbox.overtaken:
                    if self.sending or not (self._waits and self._overdue(self._waits)):
                        return False
                elif grace := self._timing.grace:
                    self._deadline = min(self._deadline, now + grace)
                    self._set_timer()
                    return False
            elif self._paced and not mailbox.jumped:
                return False
        if self.sending:
            return False
        self._waiting = False
        if not self._paced:
            self._waited += now - self._since
        return True

    def _overdue(self, waits: Waits) -> bool:
        """Whether every awaited message is overdue. If not, a check is set for when they may be."""
        mailbox, now = self._mailbox, self._clock.now
        if not mailbox.queue_timeout:
            due = waits.exchange_due(mailbox.unheard)
        elif mailbox.asked:
            due = max(map(waits.answers.due, mailbox.asked))
        else:
            return False
        if due > now and not now < self._next_check <= due:
            self._next_check = due
            self._clock.later(due - now, self.wake, None)
        return due <= now

    def _set_timer(self) -> None:
        """Most waits end early, so one timer is kept and moved on, rather than one per wait."""
        if self._timer_due is None or self._deadline < self._timer_due:
            self._timer_due = self._deadline
            self._clock.later(
                max(0, self._timer_due - self._clock.now), self._on_timer, self._timer_due
            )

    def _on_timer(self, timer_due: int) -> None:
        if timer_due != self._timer_due:
            return
        self._timer_due = None
        if self._waiting and timer_due < self._deadline:
            self._set_timer()
        elif self._waiting:
            self._clock.later(0, self._expire, timer_due)  # a message due at this tick is in time

    def _expire(self, timer_due: int) -> None:
        if self._waiting and timer_due >= self._deadline:
            self._expired = True
            self.wake()
