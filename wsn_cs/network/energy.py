"""Energy by state, from the time that a node has spent in each."""

from wsn_cs.network.motes import Mote
from wsn_cs.network.radio.radio_time import RadioLedger, Stopwatch
from wsn_cs.units import TICKS_PER_SECOND

STATES = ("send", "receive", "listen", "compute", "sleep")


class EnergyMeter:
    """The processor's current adds to the radio's, unless the radio's already includes it."""

    def __init__(self, mote: Mote, radio: RadioLedger) -> None:
        self.mote = mote
        self.radio = radio
        self.processor = Stopwatch(self._radio_off) if mote.processor_included else Stopwatch()
        self._powered = Stopwatch()

    @property
    def peak_watts(self) -> float:
        mote = self.mote
        radio = max(mote.send, mote.receive, mote.listen)
        beside = 0.0 if mote.processor_included else mote.compute
        return mote.voltage * max(radio + beside, mote.sleep + mote.compute)

    @property
    def sleep_watts(self) -> float:
        return self.mote.voltage * self.mote.sleep

    def switch(self, now: int, powered: bool, awake: bool) -> None:
        """A node that is down draws nothing, and one that has stopped sleeps."""
        self._powered.set(now, powered)
        self.processor.set(now, False)
        self.radio.switch(now, awake)

    def joules(self, now: int) -> dict[str, float]:
        """The energy used so far, by state. Sleep is all the powered time with the radio off."""
        radio, mote = self.radio.times(now), self.mote
        times = (*radio, self.processor.read(now), self._powered.read(now) - sum(radio))
        # Whole ticks, so that a time that is zero but for rounding is zero.
        return {
            state: mote.voltage * getattr(mote, state) * round(time) / TICKS_PER_SECOND
            for state, time in zip(STATES, times, strict=True)
        }

    def _radio_off(self, now: int) -> float:
        return now - sum(self.radio.times(now))
