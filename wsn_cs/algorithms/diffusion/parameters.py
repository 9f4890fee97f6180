"""The parameters of ATC and CTA, with `auto` resolved. None of this reads the truth."""

from wsn_cs.algorithms.diffusion.calibration import auto_step, calibrate, flow_of
from wsn_cs.algorithms.diffusion.network import WeightedNetwork
from wsn_cs.algorithms.interface import Deployment
from wsn_cs.randomness import Purpose, stream
from wsn_cs.scenario.algorithm import DEFAULT_ROUNDS, PAPER_GUARD, FallingXi, Tracking
from wsn_cs.scenario.model import Scenario

# For `max_rounds: auto`. A hard problem takes some tens of times the tuner's patience.
_PATIENCES, _MOST_ROUNDS = 50, 10_000_000
_PAPER_WINDOW = 0.2  # rounds of the sparsity rule, for each entry of the signal
_ANY_TRACKING = Tracking(memory=0.1, threshold=1, patience=1, spread=1)


def is_tuned(scenario: Scenario) -> bool:
    """Whether the nodes run the tuner."""
    return not isinstance(scenario.algorithm.xi, float) or scenario.stop.rule == "auto"


def choose_parameters(deployment: Deployment) -> Scenario:
    """Without rows, only what decides a node's storage is chosen."""
    scenario = _calibrated(deployment) if deployment.rows else deployment.scenario
    algorithm, stop, given = scenario.algorithm, scenario.stop, deployment.scenario.algorithm
    if is_tuned(scenario) and not algorithm.tracking:
        algorithm = algorithm.model_copy(update={"tracking": _ANY_TRACKING})
    if algorithm.guard == "auto":
        guard = PAPER_GUARD if isinstance(given.xi, float) else "none"
        algorithm = algorithm.model_copy(update={"guard": guard})
    if stop.rule == "sparsity" and stop.window is None:
        stop = stop.model_copy(update={"window": max(1, round(_PAPER_WINDOW * deployment.n))})
    return scenario.model_copy(update={"algorithm": algorithm, "stop": stop})


def _calibrated(deployment: Deployment) -> Scenario:
    scenario, network = deployment.scenario, WeightedNetwork(deployment)
    algorithm, stop, model = scenario.algorithm, scenario.stop, network.linear_model()
    flow = flow_of(model) if is_tuned(scenario) or not network.steps else None
    chosen: dict[str, object] = {}
    step, rounds = max(network.steps, default=0.0), DEFAULT_ROUNDS
    if flow and not network.steps:
        chosen["step"] = step = auto_step(model, flow, stream(scenario.seed, Purpose.TUNING))
    if flow and is_tuned(scenario):
        hops = network.topology.diameter
        found = calibrate(flow, step, algorithm.delta, deployment.mean_square, hops)
        if algorithm.xi == "auto":
            chosen["xi"] = FallingXi(gain=found.gain, ceiling=found.ceiling)
        calibrated = Tracking(**{key: getattr(found, key) for key in Tracking.model_fields})
        chosen["tracking"] = tracking = algorithm.tracking or calibrated
        if stop.rule == "auto":
            rounds = min(max(rounds, _PATIENCES * tracking.patience), _MOST_ROUNDS)
    if stop.max_rounds == "auto":
        stop = stop.model_copy(update={"max_rounds": rounds})
    algorithm = algorithm.model_copy(update=chosen)
    return scenario.model_copy(update={"algorithm": algorithm, "stop": stop})
