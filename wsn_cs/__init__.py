"""A message-passing emulator of a sensor network that reconstructs a compressively sensed signal.

The names here are the public interface; the subpackages are not.
"""

from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.algorithms.node import Node, Received
from wsn_cs.algorithms.registry import register_algorithm
from wsn_cs.api import bounds, check, compare, reconstruct, run, sweep, write_report
from wsn_cs.errors import InputError
from wsn_cs.results.result import Interrupted, Result
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario
from wsn_cs.studies.comparison import Comparison

__all__ = [
    "Algorithm",
    "Comparison",
    "Deployment",
    "InputError",
    "Interrupted",
    "Node",
    "Received",
    "Result",
    "Role",
    "Scenario",
    "bounds",
    "check",
    "compare",
    "load",
    "reconstruct",
    "register_algorithm",
    "run",
    "sweep",
    "write_report",
]
