"""All that one node is charged: bytes sent, storage, arithmetic and energy. It survives reboots."""

from collections import defaultdict
from collections.abc import Callable

from wsn_cs.network.clock import Clock
from wsn_cs.network.energy import EnergyMeter
from wsn_cs.network.radio.radio_time import Stopwatch
from wsn_cs.network.traffic import FrameTraffic, Sent, Upkeep
from wsn_cs.node.messages import KIND_NAMES
from wsn_cs.node.timesheet import Timesheet
from wsn_cs.units import TICKS_PER_SECOND, ticks

_NO_LIMIT = 2**61


class Meter:
    def __init__(
        self,
        mailbox_bytes: int | None,
        energy: EnergyMeter | None = None,
        flops: float | None = None,
        battery: float | None = None,
    ) -> None:
        # By kind of message. The radio adds the air bytes, and the frames.
        self.sent: defaultdict[int, Sent] = defaultdict(Sent)
        self.frames = FrameTraffic()
        self.upkeep = Upkeep()
        # Runs while the node looks for the network after a reboot.
        self.scanning = Stopwatch()
        # Reads the air bytes that the 802.15.4 radio has counted. They join `sent` when the run
        # ends.
        self.air_so_far: Callable[[], int] = int
        # The algorithm's own names for its exchanges.
        self.kind_names: dict[int, str] = {}
        self.mailbox_peak = 0
        # Floating-point operations that are counted, but whose time has not yet been simulated.
        self.operations = 0
        # Operations a second, or None if arithmetic takes no time.
        self.flops = flops
        # None if energy is not modelled.
        self.energy = energy
        self.battery = battery
        # The watts that the battery loses by itself. Only a run of many epochs is long enough.
        self.leak = 0.0
        self.timesheet = Timesheet()
        self._computing_until = 0
        self._mailbox_bytes = _NO_LIMIT if mailbox_bytes is None else mailbox_bytes

    def kind_name(self, kind: int) -> str:
        return self.kind_names.get(kind) or (KIND_NAMES[kind:] or ("update",))[0]

    def count_message(self, kind: int, payload: int, encoded: int) -> None:
        sent = self.sent[kind]
        sent.messages += 1
        sent.payload += payload
        sent.encoded += encoded

    def mailbox_holds(self, size: int) -> bool:
        """Whether `size` bytes fit in the mailbox. If they do, they count towards its peak."""
        if fits := size <= self._mailbox_bytes:
            self.mailbox_peak = max(self.mailbox_peak, size)
        return fits

    def joules(self, now: int) -> dict[str, float]:
        """The energy used so far, by state. Empty if energy is not modelled."""
        return self.energy.joules(now) if self.energy else {}

    def charge(self, now: int) -> float | None:
        """The joules that are left in the battery, if there is one."""
        if self.battery is None:
            return None
        return self.battery - sum(self.joules(now).values()) - self.leak * now / TICKS_PER_SECOND

    def switch(self, now: int, powered: bool, running: bool) -> None:
        """Arithmetic that was under way ends here, and only what has been done is charged."""
        self._computing_until, self.operations = now, 0
        self.timesheet.set_running(now, running)
        if self.energy:
            self.energy.switch(now, powered, running)

    def compute(self, clock: Clock) -> int:
        """Start on the arithmetic counted so far. Returns the ticks until it is done."""
        now = clock.now
        if self.operations and self.flops:
            duration, self.operations = ticks(self.operations / self.flops), 0
            self._computing_until = max(self._computing_until, now) + duration
            self._set_computing(now, True)
            clock.later(self._computing_until - now, self._end_computing, clock)
        return max(0, self._computing_until - now)

    def _end_computing(self, clock: Clock) -> None:
        if (now := clock.now) >= self._computing_until:
            self._set_computing(now, False)

    def _set_computing(self, now: int, computing: bool) -> None:
        self.timesheet.set_computing(now, computing)
        if self.energy:
            self.energy.processor.set(now, computing)
