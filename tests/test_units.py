"""Every unit against its definition."""

import pytest

from wsn_cs import units
from wsn_cs.readers.tables.header_units import symbol_of

PREFIXES = {"n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 0.01, "": 1}
PREFIXES |= {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "Ki": 2**10, "Mi": 2**20, "Gi": 2**30}
INCH = 0.0254
BASES = {
    "SECONDS": {"s": 1, "min": 60, "h": 60 * 60, "d": 24 * 60 * 60},
    "BYTES": {"B": 1},
    "BITS_PER_SECOND": {"bps": 1, "bit/s": 1},
    "AMPERES": {"A": 1},
    "JOULES": {"J": 1, "Wh": 60 * 60},
    "COULOMBS": {"Ah": 60 * 60},
    "VOLTS": {"V": 1},
    "METRES": {"m": 1, "in": INCH, "ft": 12 * INCH, "yd": 36 * INCH, "mi": 63_360 * INCH},
}


@pytest.mark.parametrize("quantity", BASES)
def test_each_unit_is_its_prefix_times_its_base(quantity):
    defined = {p + b: x * y for p, x in PREFIXES.items() for b, y in BASES[quantity].items()}
    table, defined = getattr(units, quantity), defined | BASES[quantity]
    for unit in table:
        assert units.parse_quantity(f"2.5 {unit}", table) == pytest.approx(
            2.5 * defined[unit], abs=0, rel=1e-12
        )


def test_units_that_a_header_spells_out():
    spelled = "metres meter millimetres centimeters decimetre kilometers feet inches yards miles"
    spelled += " degrees seconds milliseconds microseconds minutes hours days"
    symbols = "m m mm cm dm km ft in yd mi deg s ms us min h d"
    assert " ".join(map(symbol_of, spelled.split())) == symbols
