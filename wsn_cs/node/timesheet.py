"""Where a node's time goes."""

# It is computing; or else its radio holds a message of its own; or else it is waiting. It is off
# while it is down, and after it has finished.
ACTIVITIES = ("sending", "computing", "waiting", "off")


class Timesheet:
    def __init__(self) -> None:
        self._ticks = dict.fromkeys(ACTIVITIES, 0)
        self._since = 0
        self._running = self._sending = self._computing = False

    def set_running(self, now: int, running: bool) -> None:
        self._book(now)
        self._running, self._sending, self._computing = running, False, False

    def set_sending(self, now: int, sending: bool) -> None:
        self._book(now)
        self._sending = sending

    def set_computing(self, now: int, computing: bool) -> None:
        self._book(now)
        self._computing = computing

    def ticks(self, now: int) -> dict[str, int]:
        self._book(now)
        return dict(self._ticks)

    def _book(self, now: int) -> None:
        busy = "computing" if self._computing else "sending" if self._sending else "waiting"
        self._ticks[busy if self._running else "off"] += now - self._since
        self._since = now
