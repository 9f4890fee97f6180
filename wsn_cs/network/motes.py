"""Mote profiles. docs/motes.md says where each figure comes from."""

from dataclasses import dataclass, replace

from wsn_cs.scenario.hardware import CustomMote


@dataclass(frozen=True)
class Mote:
    """Sizes in bytes, currents in amperes."""

    name: str
    ram: int
    flash: int
    send: float
    receive: float
    listen: float
    compute: float
    sleep: float
    flops: float
    voltage: float = 3.0


_KIB = 1024
PROFILES = {
    "telosb": Mote("TelosB", 10 * _KIB, 48 * _KIB, 19.5e-3, 21.8e-3, 21.8e-3, 1.8e-3, 54.5e-6, 2e4),
    "cc2650": Mote("CC2650", 20 * _KIB, 128 * _KIB, 6.1e-3, 5.9e-3, 5.9e-3, 2.9e-3, 1e-6, 5e5),
    "nrf52840": Mote(
        "nRF52840", 256 * _KIB, 1024 * _KIB, 4.8e-3, 4.6e-3, 4.6e-3, 3.3e-3, 1.5e-6, 1e6
    ),
}


def mote_from(spec: str | CustomMote) -> Mote:
    if isinstance(spec, str):
        return PROFILES[spec]
    changes = spec.model_dump(exclude_none=True, exclude={"base"})
    if "receive" in changes:
        changes.setdefault("listen", changes["receive"])
    return replace(PROFILES[spec.base], name="custom mote", **changes)
