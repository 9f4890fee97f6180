"""Cooja's simulation files (.csc), from Contiki 2 to Contiki-NG."""

import math
import re
from collections import defaultdict
from statistics import fmean

from wsn_cs.readers.files import quoted
from wsn_cs.readers.sites.builder import NamePair, SiteBuilder
from wsn_cs.readers.sites.site import LogisticLoss, Position, UnitDisk
from wsn_cs.readers.sites.xml_reading import Element


def read_cooja(root: Element, builder: SiteBuilder) -> SiteBuilder:
    simulation = root.first("simulation")
    if simulation is None:
        raise root.error("there is no <simulation>; save the file from Cooja again")
    # Plugins have <mote> elements too, so not every descendant is a mote.
    typed = [mote for kind in simulation.all("motetype") for mote in kind.all("mote")]
    for mote in sorted([*simulation.all("mote"), *typed], key=lambda mote: mote.line):
        name = _mote_id(mote)
        if name in builder.nodes:
            raise mote.error(f"mote {name} is also on line {builder.lines[name]}; change one id")
        builder.place(mote.line, name, _position(mote))
    medium = simulation.first("radiomedium")
    if medium is None:
        builder.warn("there is no radio medium, so only the positions are used.")
    else:
        _add_medium(builder, medium)
    if mover := next(filter(_moves_motes, root.all("plugin")), None):
        builder.warn(
            f"the plugin on line {mover.line} moves motes. Mobility is not modelled, so they stay "
            "at their first positions."
        )
    return builder


def _moves_motes(plugin: Element) -> bool:
    scripted = any("setCoordinates" in script.text for script in plugin.descendants("script"))
    return scripted or "mobility" in plugin.text.rpartition(".")[2].lower()


def _mote_id(mote: Element) -> str:
    ids = [found for part in mote.all("interface_config") for found in part.all("id")]
    if not ids or not re.fullmatch("-?[0-9]{1,18}", ids[0].text):
        raise mote.error("this mote has no whole number as its <id>; give it one")
    return str(int(ids[0].text))


def _position(mote: Element) -> Position:
    for part in mote.all("interface_config"):
        if part.text.endswith("Position"):
            holder = part.first("pos") or part
            written = holder.attributes | {child.tag: child.text for child in holder.children}
            if "x" in written and "y" in written:
                x, y, z = (holder.number(axis, written.get(axis, "0")) for axis in "xyz")
                return x, y, z
    raise mote.error("this mote has no position; give it x and y")


def _setting(
    parent: Element, tag: str, default: float, least: float = -math.inf, most: float = math.inf
) -> float:
    element = parent.first(tag)
    if element is None:
        return default
    value = element.number(tag, element.text)
    if not least <= value <= most:
        allowed = f"from {least:g} to {most:g}" if most < math.inf else f"of {least:g} or more"
        raise element.error(f"{tag} is {value:g}; write a value {allowed}")
    return value


def _add_medium(builder: SiteBuilder, medium: Element) -> None:
    name = medium.text.rpartition(".")[2]
    if name in ("UDGM", "UDGMConstantLoss"):
        older_ratio = _setting(medium, "success_ratio", 1.0, 0, 1)
        builder.medium = UnitDisk(
            _setting(medium, "transmitting_range", 50.0, 0),
            _setting(medium, "interference_range", 100.0, 0),
            _setting(medium, "success_ratio_tx", older_ratio, 0, 1),
            _setting(medium, "success_ratio_rx", 1.0, 0, 1),
            constant=name == "UDGMConstantLoss",
        )
    elif name == "LogisticLoss":
        usual = LogisticLoss()
        builder.medium = LogisticLoss(
            _setting(medium, "transmitting_range", usual.range, 0),
            _setting(medium, "success_ratio_tx", usual.ratio_tx, 0, 1),
            _setting(medium, "rx_sensitivity", usual.sensitivity),
            _setting(medium, "rssi_inflection_point", usual.inflection),
            _setting(medium, "path_loss_exponent", usual.exponent, 0),
            _setting(medium, "awgn_sigma", usual.sigma, 0),
        )
        if any(flag.text.lower() == "true" for flag in medium.all("enable_time_variation")):
            builder.warn("the medium's slow variation over time is not modelled.")
    elif name == "DirectedGraphMedium":
        _add_edges(builder, medium)
    else:
        builder.warn(f"the medium {quoted(name)} is not modelled, so only the positions are used.")


def _add_edges(builder: SiteBuilder, medium: Element) -> None:
    ratios: dict[NamePair, list[float]] = defaultdict(list)
    for edge in medium.all("edge"):
        source, dest = edge.first("source") or edge.first("src"), edge.first("dest")
        if source is None or dest is None:
            builder.reject(edge.line, "this edge lacks its <source> or <dest>")
            continue
        # The oldest files name motes as in `Sky 3`, and keep the ratio beside <dest>.
        radio = dest.first("radio")
        sender, receiver = (end.text.rpartition(" ")[2] for end in (source, radio or dest))
        if unknown := [name for name in (sender, receiver) if name not in builder.nodes]:
            builder.reject(edge.line, f"there is no mote {quoted(unknown[0])}")
            continue
        ratios[sender, receiver].append(_setting(dest if radio else edge, "ratio", 1.0, 0, 1))
        builder.lines.setdefault((sender, receiver), edge.line)
    builder.links = {}
    for (sender, receiver), values in ratios.items():
        builder.link(None, sender, receiver, fmean(values))
    if any(len(set(values)) > 1 for values in ratios.values()):
        builder.warn("some links are listed several times, as for channels; their mean is used.")
    if any(delay.text not in ("0", "") for delay in medium.descendants("delay")):
        builder.warn("the edges' delays are not used; set `links.latency` instead.")
