"""TSCH's standard schedules, whose cells are shared: Orchestra and the 6TiSCH minimal schedule.

The cells, the beacons and the keep-alives are those of Contiki-NG's defaults.
"""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from itertools import combinations
from statistics import fmean

from wsn_cs.errors import SettingError
from wsn_cs.network.macs.parents import choose_parents
from wsn_cs.network.macs.schedule import Cell, Demand, Schedule, Use
from wsn_cs.network.macs.tsch import FOUR_CHANNELS, SLOT, Tsch, hopping_sequence, usual_scan
from wsn_cs.network.radio.pace import Pace
from wsn_cs.network.radio.pcap import short_addresses
from wsn_cs.units import TICKS_PER_SECOND, ticks

_BEACON_PERIOD, _KEEP_ALIVE = 16.0, 60.0  # seconds
_COMMON_OFFSET, _BEACON_OFFSET, _FIRST_UNICAST_OFFSET = 0, 1, 2
# A shared cell carries at best about one frame in three periods, if many want it.
_CONTENTION = 3
# How much each rival widens the window for sending, in message lengths. A broadcast that collides
# is not tried again, and so needs more room than a unicast.
_ROOM_TO_BROADCAST, _ROOM_TO_UNICAST = 3.0, 0.5


class _Shared(Tsch):
    collisions = True
    queue = 16

    @classmethod
    def schedule(cls, demand: Demand) -> Schedule:
        channels, lengths = hopping_sequence(demand, len(FOUR_CHANNELS)), cls._lengths(demand)
        coordinator, parents = choose_parents(demand)
        period = ticks(demand.radio.beacon_period or _BEACON_PERIOD)
        _require_room_beside_beacons(lengths, period)
        return Schedule(
            *cls._paces(demand),
            SLOT,
            lengths,
            cls._cells(demand, parents, len(channels)),
            channels,
            parents,
            coordinator,
            period,
            ticks(_KEEP_ALIVE),
            usual_scan(max(period, SLOT * next(iter(lengths.values()))), channels),
            list(_common_factors(lengths, len(channels))),
        )

    @staticmethod
    @abstractmethod
    def _lengths(demand: Demand) -> dict[str, int]:
        """The slotframes. The first carries the beacons."""

    @staticmethod
    @abstractmethod
    def _paces(demand: Demand) -> tuple[Pace, Pace]:
        """Of broadcasts, and of unicasts."""

    @staticmethod
    @abstractmethod
    def _cells(demand: Demand, parents: Mapping[int, int], channels: int) -> list[list[Cell]]: ...


class Minimal(_Shared):
    between_runs = "keeps to the minimal schedule, with its beacons and keep-alives"

    @staticmethod
    def _lengths(demand: Demand) -> dict[str, int]:
        return {"minimal": demand.radio.slotframes.minimal}

    @staticmethod
    def _paces(demand: Demand) -> tuple[Pace, Pace]:
        alone, rivals = SLOT * demand.radio.slotframes.minimal, _rivals(demand)
        period = round(alone * max(_CONTENTION, 1 + rivals))
        return _broadcasting(alone, rivals), Pace(period, alone, _ROOM_TO_UNICAST * rivals)

    @staticmethod
    def _cells(demand: Demand, parents: Mapping[int, int], channels: int) -> list[list[Cell]]:
        use = Use.BEACONS | Use.BROADCASTS | Use.UNICASTS | Use.LISTENING | Use.SHARED
        return [[Cell("minimal", 0, 0, use)]] * demand.topology.size


class Orchestra(_Shared):
    between_runs = "keeps to Orchestra's cells, with its beacons and keep-alives"

    @staticmethod
    def _lengths(demand: Demand) -> dict[str, int]:
        given = demand.radio.slotframes
        return {"beacon": given.beacon, "unicast": given.unicast, "common": given.common}

    @staticmethod
    def _paces(demand: Demand) -> tuple[Pace, Pace]:
        """A node's copies go in different cells, but as many others come to its own."""
        given = demand.radio.slotframes
        unicast = Pace(_CONTENTION * SLOT * given.unicast, SLOT * given.unicast, _ROOM_TO_UNICAST)
        return _broadcasting(SLOT * given.common, _rivals(demand)), unicast

    @staticmethod
    def _cells(demand: Demand, parents: Mapping[int, int], channels: int) -> list[list[Cell]]:
        """A node's slots follow from the last byte of its address."""
        topology, given = demand.topology, demand.radio.slotframes
        hashes = [address % 256 for address in short_addresses(topology.ids)]
        first = _FIRST_UNICAST_OFFSET if channels > _FIRST_UNICAST_OFFSET else _BEACON_OFFSET

        def beacons_of(node: int, use: Use) -> Cell:
            return Cell("beacon", hashes[node] % given.beacon, _BEACON_OFFSET, use)

        def unicasts_to(node: int, use: Use, peer: int | None = None) -> Cell:
            offset = first + hashes[node] % max(1, channels - first)
            return Cell("unicast", hashes[node] % given.unicast, offset, use, peer)

        cells = [[beacons_of(node, Use.BEACONS)] for node in range(topology.size)]
        for child, parent in parents.items():
            cells[child].append(beacons_of(parent, Use.LISTENING))
        known = {*demand.named, *parents.items(), *((b, a) for a, b in parents.items())}
        for sender, receiver in topology.links:
            use = Use.UNICASTS | Use.SHARED | Use.ON_DEMAND * ((sender, receiver) not in known)
            cells[sender].append(unicasts_to(receiver, Use(use), receiver))
        common = Cell("common", 0, _COMMON_OFFSET, Use.BROADCASTS | Use.LISTENING | Use.SHARED)
        return [[*own, unicasts_to(k, Use.LISTENING), common] for k, own in enumerate(cells)]


def _rivals(demand: Demand) -> float:
    """The mean number of other nodes whose frames spoil a frame, its receiver included."""
    return fmean([len(demand.topology.disturbers[to]) for _, to in demand.used] or [0])


def _broadcasting(alone: int, rivals: float) -> Pace:
    spread = _ROOM_TO_BROADCAST * rivals
    return Pace(round(alone * (1 + spread)), alone, spread)


def _require_room_beside_beacons(lengths: Mapping[str, int], period: int) -> None:
    """A cell that always coincides with a node's cell for beacons must sometimes be free."""
    for_beacons = next(iter(lengths.values()))
    for name, length in lengths.items():
        if name != "beacon" and length % for_beacons == 0 and 2 * SLOT * length > period:
            raise SettingError(
                ("radio", "slotframes", name),
                f"beacons would take most cells of a slotframe of {length:,} slots; shorten it, or "
                f"set `radio.beacon_period` to {2 * SLOT * length / TICKS_PER_SECOND:g}s or more",
            )


def _common_factors(lengths: Mapping[str, int], channels: int) -> Iterator[str]:
    for (one, first), (other, second) in combinations(lengths.items(), 2):
        if math.gcd(first, second) > 1:
            yield (
                f"`radio.slotframes.{one}` and `{other}` have a common factor, so the same cells "
                "hide each other again and again. Choose different primes."
            )
    for name, length in lengths.items():
        if math.gcd(length, channels) > 1:
            yield (
                f"`radio.slotframes.{name}` has a factor in common with the {channels} channels, "
                "so its cells do not hop over all of them."
            )
