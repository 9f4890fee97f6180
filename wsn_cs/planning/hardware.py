"""Each link's model and each node's hardware, with the scenario's overrides applied."""

from collections.abc import Sequence
from dataclasses import dataclass

from wsn_cs.errors import SettingError, blaming
from wsn_cs.network.graph.topology import Edge, Topology
from wsn_cs.network.links import LinkModel
from wsn_cs.network.macs.mac import SlottedMac, find_mac
from wsn_cs.network.motes import PROFILES, Mote, mote_from
from wsn_cs.planning.storage import Budget
from wsn_cs.readers.sites.site import LinkTrace
from wsn_cs.registry import ENGINES
from wsn_cs.scenario.hardware import FrameRadio, Links, NodeHardware
from wsn_cs.scenario.model import Scenario
from wsn_cs.units import COULOMBS, parse_quantity, ticks

MOTE_BITRATE = 250e3


@dataclass(frozen=True)
class Hardware:
    budget: Budget
    # The mote whose currents are used for energy, or None if energy is not modelled.
    currents: Mote | None
    battery: float | None

    @property
    def flops(self) -> float | None:
        return self.budget.mote.flops if self.budget.mote else None


def node_hardware(scenario: Scenario, topology: Topology) -> list[Hardware]:
    """Each node's hardware. Energy is modelled if there is a mote, a battery or an 802.15.4 radio.

    With a battery or such a radio, a node that has no mote draws a TelosB's currents.
    """
    common = scenario.node
    with blaming("node", "overrides"):
        own = topology.per_node(common.overrides, default=NodeHardware())
    specs = [common.model_copy(update=_given(spec)) for spec in own]
    modelled = isinstance(scenario.radio, FrameRadio) or any(spec.battery for spec in specs)
    emulated = ENGINES[scenario.engine].models_hardware
    if modelled and not emulated:
        what = "radio" if isinstance(scenario.radio, FrameRadio) else "node"
        reason = f"the {scenario.engine} engine has neither 802.15.4 nor batteries"
        raise SettingError((what,), f"{reason}; use `engine: simpy`")
    hardware = []
    for spec in specs:
        mote = mote_from(spec.mote, common.precision) if spec.mote else None
        currents = mote or (PROFILES["telosb"] if modelled else None)
        budget = Budget(spec.storage, spec.mailbox, mote)
        battery = spec.battery
        if isinstance(battery, str):
            battery = parse_quantity(battery, COULOMBS) * (mote or PROFILES["telosb"]).voltage
        hardware.append(Hardware(budget, currents if emulated else None, battery))
    return hardware


def battery_hints(scenario: Scenario, hardware: Sequence[Hardware]) -> list[str]:
    hints = [
        scenario._origin.describe(
            keys,
            f"{number:g} has no unit, so it is taken as joules, which at 3 V is "
            f"{number / 3 / COULOMBS['mAh']:.3g} mAh. Write {number:g}mAh or {number:g}J.",
        )
        for keys, number in scenario._origin.bare_batteries.items()
    ]
    if scenario.node.period is None and any(node.battery for node in hardware):
        hints.append(
            "There is a battery but no `node.period`, so no lifetime is worked out. Say how often "
            "the run is repeated, as in `node.period: 1h`."
        )
    return hints


def link_models(scenario: Scenario, links: Links, topology: Topology) -> dict[Edge, LinkModel]:
    radio = scenario.radio
    if isinstance(radio, FrameRadio):
        if radio.capture and issubclass(find_mac(radio), SlottedMac):
            reason = f"capture is not modelled under {radio.mac}; remove this, or use `mac: csma`"
            raise SettingError(("radio", "capture"), reason)
        rates = {links.bitrate, *(override.bitrate for override in links.overrides)}
        if rates - {None, MOTE_BITRATE}:
            raise SettingError(
                ("links", "bitrate"), "802.15.4 sends at 250kbps; remove the bitrate"
            )
    special: dict[Edge, Links] = {}
    for place, override in enumerate(links.overrides):
        with blaming("links", "overrides", place, "link"):
            for edge in topology.between(override.link, override.one_way):
                special[edge] = special.get(edge, links).model_copy(update=_given(override))
    frame_survival = 1 - radio.frame_loss if isinstance(radio, FrameRadio) else 1.0
    hops = isinstance(radio, FrameRadio) and find_mac(radio).hops
    models = {}
    for edge, pdr in topology.links.items():
        spec, trace = special.get(edge, links), topology.traces.get(edge)
        if channels := topology.channels.get(edge, {}) if hops else {}:
            trace = trace or LinkTrace.constant(pdr)
        delivery = frame_survival if trace else frame_survival * pdr
        models[edge] = LinkModel(
            ticks(spec.latency),
            ticks(spec.jitter),
            spec.bitrate,
            spec.loss,
            delivery,
            spec.burst,
            trace,
            channels,
        )
    return models


def frame_delivery(models: dict[Edge, LinkModel], topology: Topology) -> dict[Edge, float]:
    """The share of frames that each link delivers. On the ideal radio, the share of messages."""
    return {
        edge: model.packet_delivery
        * model.burst_delivery
        * topology.ratio_tx
        * (topology.links[edge] if model.trace else 1.0)
        for edge, model in models.items()
    }


def expected_delivery(models: dict[Edge, LinkModel], topology: Topology) -> dict[Edge, float]:
    """`frame_delivery`, further reduced by `links.loss`."""
    shares = frame_delivery(models, topology)
    return {edge: (1 - models[edge].message_loss) * share for edge, share in shares.items()}


def _given(override: object) -> dict[str, object]:
    return {key: value for key, value in vars(override).items() if value is not None}
