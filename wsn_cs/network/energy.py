"""Energy by state, from the time that a node spends in each."""

from wsn_cs.network.motes import Mote
from wsn_cs.units import TICKS_PER_SECOND

STATES = ("send", "receive", "listen", "compute", "sleep")


class EnergyMeter:
    """Times are in ticks. The radio adds to `send`, `receive` and `not_idle` as frames pass."""

    def __init__(self, mote: Mote, listen_share: float) -> None:
        self.send = 0
        self.receive = 0
        self.compute = 0
        # The part of the time set aside for listening that went to sending or receiving.
        self.not_idle = 0
        self._mote = mote
        self._listen_share = listen_share
        self._powered = _Stopwatch()
        self._awake = _Stopwatch()

    @property
    def peak_watts(self) -> float:
        mote = self._mote
        radio = mote.send + max(mote.receive, mote.listen, mote.sleep)
        return mote.voltage * (radio + mote.compute)

    def switch(self, now: int, powered: bool, awake: bool) -> None:
        """A node that is down draws nothing, and one that has stopped sleeps."""
        self._powered.set(now, powered)
        self._awake.set(now, awake)

    def joules(self, now: int) -> dict[str, float]:
        """The processor's current adds to the radio's; sleep is whenever the radio is off."""
        listen = max(0.0, self._awake.read(now) * self._listen_share - self.not_idle)
        sleep = max(0.0, self._powered.read(now) - self.send - self.receive - listen)
        times = (self.send, self.receive, listen, self.compute, sleep)
        return {
            state: self._mote.voltage * getattr(self._mote, state) * time / TICKS_PER_SECOND
            for state, time in zip(STATES, times, strict=True)
        }


class _Stopwatch:
    def __init__(self) -> None:
        self._total = 0
        self._since: int | None = None

    def set(self, now: int, running: bool) -> None:
        self._total = self.read(now)
        self._since = now if running else None

    def read(self, now: int) -> int:
        return self._total + (0 if self._since is None else now - self._since)
