import pytest

from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import read_site
from wsn_cs.readers.sites.site import LogisticLoss, UnitDisk

OLD_MOTE = """<mote><interface_config>a.Position<x>1.5</x><y>2</y><z>3</z></interface_config>
<interface_config>a.MspMoteID<id>7</id></interface_config></mote>"""
NEW_MOTE = """<motetype>a.Type<mote><interface_config>a.Position<pos x="-4" y="5"/>
</interface_config><interface_config>a.MoteID<id>2</id></interface_config></mote></motetype>"""


def csc(medium, motes=OLD_MOTE + NEW_MOTE):
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<simconf><simulation>
<radiomedium> org.contikios.cooja.radiomediums.{medium}</radiomedium>
{motes}</simulation><plugin><mote>0</mote></plugin></simconf>"""


@pytest.mark.parametrize(
    ("medium", "expected"),
    [
        (
            "UDGM<transmitting_range>30</transmitting_range><success_ratio_rx>0</success_ratio_rx>",
            UnitDisk(30, 100, 1, 0),
        ),
        (
            "UDGMConstantLoss<interference_range>60</interference_range>"
            "<success_ratio_tx>0.5</success_ratio_tx>",
            UnitDisk(50, 60, 0.5, 1, constant=True),
        ),
        ("LogisticLoss<awgn_sigma>1</awgn_sigma>", LogisticLoss(sigma=1)),
        ("MRM", None),
    ],
)
def test_motes_and_media(write, medium, expected):
    site = read_site(write(csc(medium).encode("utf-16")))
    assert site.positions == {7: (1.5, 2, 3), 2: (-4, 5, 0)}
    assert (site.nodes, site.medium, site.links) == ([7, 2], expected, None)
    assert bool(site.warnings) == (expected is None)


def test_directed_edges_new_and_old(write):
    medium = """DirectedGraphMedium
<edge><source>7</source><dest>a.Radio<radio>2</radio><ratio>0.25</ratio></dest></edge>
<edge><src>Sky 2</src><dest>Sky 7</dest><ratio>0.5</ratio></edge>
<edge><source>7</source><dest>a.Radio<radio>9</radio></dest></edge>"""
    site = read_site(write(csc(medium)))
    assert site.links == {(7, 2): 0.25, (2, 7): 0.5}
    assert "line 6: there is no mote '9'" in site.warnings[0]


BAD = [
    (csc("UDGM", OLD_MOTE * 2), "line 5: mote 7 is also on line 4"),
    (csc("UDGM", OLD_MOTE.replace("1.5", "NaN")), "line 4: x is 'NaN'"),
    (csc("UDGM", ""), "no nodes"),
    (csc("UDGM<success_ratio_rx>90</success_ratio_rx>"), "line 3.*from 0 to 1"),
    (csc("UDGM")[:-5], "not valid XML"),
    ('<!DOCTYPE simconf [<!ENTITY a "b">]><simconf>&a;</simconf>', "entities"),
    ("<a>" * 5000, "nested"),
]


@pytest.mark.parametrize(("text", "message"), BAD, ids=[case[1] for case in BAD])
def test_bad_files_are_explained(write, text, message):
    with pytest.raises(InputError, match=message):
        read_site(write(text))


@pytest.mark.parametrize(
    ("plugin", "moves"),
    [
        ("Mobility<plugin_config><positions>p.dat</positions></plugin_config>", True),
        ("org.contikios.cooja.plugins.Mobility", True),
        ("a.ScriptRunner<plugin_config><script>p.setCoordinates(1)</script></plugin_config>", True),
        ("a.Notes<plugin_config><notes>no mobility here</notes></plugin_config>", False),
    ],
)
def test_ignored_mobility_is_named(write, plugin, moves):
    text = csc("UDGM").replace("</simconf>", f"\n<plugin>\n{plugin}</plugin></simconf>")
    warnings = read_site(write(text, "s.csc")).warnings
    assert ["line 7 moves motes" in warning for warning in warnings] == [True] * moves
