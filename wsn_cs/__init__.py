"""A message-passing emulator of a sensor network that reconstructs a compressively sensed signal.

The names here are the public interface; the subpackages are not.
"""

from wsn_cs.algorithms.interface import Algorithm, Deployment, Role
from wsn_cs.algorithms.lookup import register_algorithm
from wsn_cs.algorithms.on_tree.interface import TreeAlgorithm
from wsn_cs.algorithms.on_tree.tree import Tree
from wsn_cs.algorithms.plugins import load_plugin
from wsn_cs.api.comparison import Comparison
from wsn_cs.api.functions import bounds, check, compare, reconstruct, run, sweep, write_report
from wsn_cs.api.result import Interrupted, Result
from wsn_cs.api.sweeps import SweepTables
from wsn_cs.errors import InputError
from wsn_cs.node.messages import Received
from wsn_cs.node.node import Node
from wsn_cs.node.setup import Exchange
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario
from wsn_cs.solving.priors.own import register_denoiser

__all__ = [
    "Algorithm",
    "Comparison",
    "Deployment",
    "Exchange",
    "InputError",
    "Interrupted",
    "Node",
    "Received",
    "Result",
    "Role",
    "Scenario",
    "SweepTables",
    "Tree",
    "TreeAlgorithm",
    "bounds",
    "check",
    "compare",
    "load",
    "load_plugin",
    "reconstruct",
    "register_algorithm",
    "register_denoiser",
    "run",
    "sweep",
    "write_report",
]
