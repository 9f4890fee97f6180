"""Time-slotted channel hopping under any schedule: its channels, and what its slots cost."""

from collections.abc import Sequence

from wsn_cs.errors import SettingError
from wsn_cs.network.macs.idling import idling_in_cells
from wsn_cs.network.macs.mac import Idling, SlottedMac
from wsn_cs.network.macs.schedule import Demand, Schedule
from wsn_cs.network.motes import PROFILES
from wsn_cs.network.radio import frames
from wsn_cs.network.radio.radio_time import RadioTimes
from wsn_cs.units import TICKS_PER_SECOND, ticks

SLOT = ticks(10e-3)
SEQUENCE = (16, 17, 23, 18, 26, 15, 25, 22, 19, 11, 12, 13, 24, 14, 20, 21)
FOUR_CHANNELS = (15, 25, 26, 20)
_USUAL_SCAN = 3  # mean scans; 95% of scans for one neighbour are shorter
_FRAME_OFFSET, _ACK_DELAY = ticks(2120e-6), ticks(1000e-6)
_ENHANCED_ACK = 17  # bytes, without the PHY header and the checksum

# Microcoulombs, measured on a CC2650 with its processor: for a slot, and for each byte of its
# frame without the PHY header and the checksum. The keys say whether the frame is a unicast.
_EMPTY = 21.8
_RECEIVING = {False: (21.8, 0.259), True: (38.3, 0.244)}
_SENDING = {False: (13.7, 0.399), True: (36.5, 0.345)}
_MEASURED_ON = PROFILES["cc2650"].with_processor()


def _time_awake(microcoulombs: float, amperes: float) -> float:
    """Other motes are taken to be awake for as long, at their own currents."""
    return 1e-6 * microcoulombs / amperes * TICKS_PER_SECOND


def _charge(fit: tuple[float, float], payload: int) -> float:
    return fit[0] + fit[1] * (payload + frames.MAC_HEADER)


def hopping_sequence(demand: Demand, default: int) -> list[int]:
    """Only channels that were measured are used, if any were. Raises SettingError."""
    measured = {channel for link in demand.topology.channels.values() for channel in link}
    known = [channel for channel in SEQUENCE if channel in measured] or list(SEQUENCE)
    wanted = demand.radio.channels or default
    if demand.radio.channels and wanted > len(known):
        reason = f"the trace has measured only {len(known)}; ask for no more than that"
        raise SettingError(("radio", "channels"), reason)
    order = (*FOUR_CHANNELS, *SEQUENCE) if wanted <= len(FOUR_CHANNELS) else SEQUENCE
    return [channel for channel in dict.fromkeys(order) if channel in known][:wanted]


def usual_scan(beacon_period: int, channels: Sequence[int]) -> int:
    return _USUAL_SCAN * beacon_period * len(channels)


class Tsch(SlottedMac):
    hops = wakes_processor = True
    ack_bytes = frames.PHY_HEADER + _ENHANCED_ACK + frames.CHECKSUM
    empty_slot = _time_awake(_EMPTY, _MEASURED_ON.listen)
    frame_offset = _FRAME_OFFSET

    @classmethod
    def idling(cls, demand: Demand, schedule: Schedule) -> list[Idling]:
        return idling_in_cells(cls, demand, schedule)

    @staticmethod
    def sending_slot(payload: int, unicast: bool) -> RadioTimes:
        return _time_awake(_charge(_SENDING[unicast], payload), _MEASURED_ON.send), 0, 0

    @staticmethod
    def receiving_slot(payload: int, unicast: bool) -> RadioTimes:
        return 0, _time_awake(_charge(_RECEIVING[unicast], payload), _MEASURED_ON.receive), 0

    @staticmethod
    def ack_offset(payload: int) -> int:
        return _FRAME_OFFSET + frames.air_time(payload) + _ACK_DELAY
