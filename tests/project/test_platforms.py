"""What differs on platforms that the tests do not run on, imitated here."""

import sys

import numpy as np
import pytest
from support import radio, tiny

import wsn_cs

INFER_A_TYPE = ("array", "asarray", "arange", "full")
TAKE_A_TYPE = ("zeros", "ones", "empty", "fromiter")


class NumpyOnWindows:
    """NumPy 1.26 there makes 32-bit arrays from Python's ints, if they fit."""

    def __getattr__(self, name):
        function = getattr(np, name)
        if name not in INFER_A_TYPE + TAKE_A_TYPE:
            return function

        def narrowed(*arguments, **keywords):
            made, given = function(*arguments, **keywords), [*arguments, *keywords.values()]
            typed = any(isinstance(g, type | np.dtype | np.ndarray) and g is not int for g in given)
            fits = made.dtype == np.int64 and (np.abs(made) < 2**31).all()
            return made.astype(np.int32) if fits and not typed else made

        return narrowed


@pytest.mark.parametrize(
    ("name", "sections"),
    [
        ("atc", {"engine": "lockstep"}),
        ("atc", {"radio": radio("csma", frame_loss=0.2)}),
        ("lean", {"radio": radio("tdma", frame_loss=0.2)}),
        ("tree", {"radio": radio("tsch", frame_loss=0.2)}),
        ("diht", {}),
        ("collect", {}),
    ],
    ids=str,
)
def test_runs_do_not_depend_on_the_default_integer_type(name, sections, monkeypatch):
    scenario = tiny(**sections) | {"algorithm": {"name": name}}
    usual = wsn_cs.run(scenario)
    for module_name, module in list(sys.modules.items()):
        if module_name.startswith("wsn_cs.") and getattr(module, "np", None) is np:
            monkeypatch.setattr(module, "np", NumpyOnWindows())
    narrow = wsn_cs.run(scenario)
    np.testing.assert_array_equal(narrow.estimate, usual.estimate)
    assert narrow.links == usual.links
