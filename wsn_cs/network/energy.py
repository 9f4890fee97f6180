"""Energy by state, from the time that a node has spent in each."""

from wsn_cs.network.motes import Mote
from wsn_cs.network.radio.radio_time import RadioLedger, RadioTimes, Stopwatch
from wsn_cs.units import TICKS_PER_SECOND

STATES = ("send", "receive", "listen", "compute", "sleep")


class EnergyMeter:
    """The processor's current adds to the radio's, unless the radio's already includes it."""

    def __init__(self, mote: Mote, radio: RadioLedger) -> None:
        self.mote = mote
        self.radio = radio
        self.processor = Stopwatch(self._radio_off) if mote.processor_included else Stopwatch()
        self._powered = Stopwatch()
        # Between epochs, the shares of the time for which the radio sends, receives and listens,
        # if its MAC's upkeep is not emulated frame by frame. Then the time spent so.
        self.idling: RadioTimes = (0.0, 0.0, 0.0)
        self._idle = Stopwatch()

    @property
    def peak_watts(self) -> float:
        mote = self.mote
        radio = max(mote.send, mote.receive, mote.listen)
        beside = 0.0 if mote.processor_included else mote.compute
        return mote.voltage * max(radio + beside, mote.sleep + mote.compute)

    @property
    def sleep_watts(self) -> float:
        mote, (sending, receiving, listening) = self.mote, self.idling
        awake = mote.send * sending + mote.receive * receiving + mote.listen * listening
        return mote.voltage * (awake + mote.sleep * (1 - sum(self.idling)))

    def switch(self, now: int, powered: bool, awake: bool) -> None:
        """A node that is down draws nothing, and one that has stopped sleeps."""
        self._powered.set(now, powered)
        self._idle.set(now, powered and not awake)
        self.processor.set(now, False)
        self.radio.switch(now, awake)

    def joules(self, now: int) -> dict[str, float]:
        """The energy used so far, by state. Sleep is all the powered time with the radio off."""
        radio, mote = self.radio.times(now), self.mote
        if any(self.idling):
            (send, receive, listen), idle = self.idling, self._idle.read(now)
            radio = radio[0] + send * idle, radio[1] + receive * idle, radio[2] + listen * idle
        times = (*radio, self.processor.read(now), self._powered.read(now) - sum(radio))
        # Whole ticks, so that a time that is zero but for rounding is zero.
        return {
            state: mote.voltage * getattr(mote, state) * round(time) / TICKS_PER_SECOND
            for state, time in zip(STATES, times, strict=True)
        }

    def _radio_off(self, now: int) -> float:
        return now - sum(self.radio.times(now))
