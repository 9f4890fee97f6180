"""A message-passing emulator of a sensor network that reconstructs a compressively sensed signal.

The names here are the public interface; the subpackages are not.
"""

from wsn_cs.api import bounds, check, reconstruct, run, sweep
from wsn_cs.errors import InputError
from wsn_cs.results.result import Interrupted, Result
from wsn_cs.scenario.loading import load
from wsn_cs.scenario.model import Scenario

__all__ = [
    "InputError",
    "Interrupted",
    "Result",
    "Scenario",
    "bounds",
    "check",
    "load",
    "reconstruct",
    "run",
    "sweep",
]
