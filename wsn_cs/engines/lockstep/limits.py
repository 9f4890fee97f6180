"""What the lockstep engine cannot model."""

from wsn_cs.errors import Keys, SettingError
from wsn_cs.planning.plan import Plan


def require_ideal(plan: Plan) -> None:
    """Raises SettingError at the first key that needs real messages."""
    layout, needs = plan.layout, plan.needs
    scenario, topology = layout.scenario, layout.topology
    links, timeout = scenario.links, scenario.links.timeout
    both_ways = all(
        pdr == 1 and edge[::-1] in topology.links for edge, pdr in topology.links.items()
    )
    overflows = any(
        node.budget.mailbox_capacity(need) < need.mailbox
        for node, need in zip(layout.hardware, needs, strict=True)
    )
    obstacles: list[tuple[object, Keys, str]] = [
        (
            not plan.commissioning.algorithm._runs_in_lockstep,
            ("algorithm", "name"),
            scenario.algorithm.name,
        ),
        (layout.epochs > 1, ("engine",), "several epochs"),
        (scenario.faults, ("faults",), "faults"),
        (scenario.radio.kind != "ideal", ("radio",), "frames"),
        (layout.hardware[0].currents, ("node",), "motes or batteries"),
        (overflows, ("node",), "a mailbox that overflows"),
        (links.loss, ("links", "loss"), "loss"),
        (links.burst, ("links", "burst"), "loss"),
        (links.jitter, ("links", "jitter"), "jitter"),
        (links.bitrate, ("links", "bitrate"), "a bit rate"),
        (links.overrides, ("links", "overrides"), "links that differ"),
        (timeout != "auto" and timeout < links.latency, ("links", "timeout"), "timeouts"),
        (scenario.node.precision != "float64", ("node", "precision"), "nodes in float32"),
        (scenario.wire.dtype != "float64", ("wire", "dtype"), "rounding on the wire"),
        (not both_ways or topology.traces or topology.ratio_tx < 1, ("network",), "poor links"),
        (not all(map(len, layout.rows)), ("network",), "nodes without rows"),
    ]
    for present, keys, what in obstacles:
        if present:
            raise SettingError(
                keys, f"the lockstep engine cannot model {what}; use `engine: simpy`"
            )
