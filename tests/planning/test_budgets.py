"""Whether a node's needs fit its mote, against hand arithmetic."""

from dataclasses import replace

import pytest

from wsn_cs.network.motes import PROFILES
from wsn_cs.planning.storage import Budget, Needs

BUDGET = Budget(mote=replace(PROFILES["telosb"], ram=1000, flash=5000))


@pytest.mark.parametrize(("rows", "left"), [(0, 700), (2000, 700), (5000, 700), (5600, 100)])
def test_flash_holds_only_rows_and_ram_the_rows_that_it_cannot(rows, left):
    needs = Needs(rows, estimates=200, buffers=100, mailbox=left)
    assert BUDGET.fits(needs)
    assert not BUDGET.fits(replace(needs, mailbox=left + 1))
