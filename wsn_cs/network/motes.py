"""Mote profiles. docs/motes.md says where each figure comes from."""

from dataclasses import dataclass, replace

from wsn_cs.scenario.hardware import CustomMote

_CURRENTS = {"send", "receive", "listen", "compute"}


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
    # Operations a second. `flops` is for the precision in use, which is float64 in PROFILES.
    flops: float
    flops32: float
    voltage: float = 3.0
    # The radio's currents include the processor's.
    processor_included: bool = False

    def with_processor(self) -> "Mote":
        """The currents if the processor is awake whenever the radio is."""
        more = 0.0 if self.processor_included else self.compute
        send, receive, listen = self.send + more, self.receive + more, self.listen + more
        return replace(self, send=send, receive=receive, listen=listen, processor_included=True)


_KIB = 1024
PROFILES = {
    "telosb": Mote(
        "TelosB",
        ram=10 * _KIB,
        flash=48 * _KIB,
        send=19.5e-3,
        receive=21.8e-3,
        listen=21.8e-3,
        compute=1.8e-3,
        sleep=54.5e-6,
        flops=2e4,
        flops32=4e4,
        processor_included=True,
    ),
    "cc2650": Mote(
        "CC2650",
        ram=20 * _KIB,
        flash=128 * _KIB,
        send=6.1e-3,
        receive=5.9e-3,
        listen=5.9e-3,
        compute=2.9e-3,
        sleep=1e-6,
        flops=5e5,
        flops32=1e6,
    ),
    "nrf52840": Mote(
        "nRF52840",
        ram=256 * _KIB,
        flash=1024 * _KIB,
        send=6.40e-3,
        receive=6.53e-3,
        listen=6.53e-3,
        compute=3.3e-3,
        sleep=3.16e-6,
        flops=1e6,
        flops32=2e7,
    ),
}


def mote_from(spec: str | CustomMote, precision: str) -> Mote:
    mote = PROFILES[spec if isinstance(spec, str) else spec.base]
    if precision == "float32":
        mote = replace(mote, flops=mote.flops32)
    if isinstance(spec, str):
        return mote
    changes = spec.model_dump(exclude_none=True, exclude={"base"})
    if "receive" in changes:
        changes.setdefault("listen", changes["receive"])
    if _CURRENTS & changes.keys():
        changes["processor_included"] = False
    return replace(mote, name="custom mote", **changes)
