import gzip

import pytest

from wsn_cs.errors import InputError
from wsn_cs.readers.sites.reading import read_site


def k7(*rows, header="{}"):
    """Rows are (seconds, sender, receiver, channel, pdr)."""
    lines = [
        f"2024-03-01T10:{t // 60:02}:{t % 60:02}.0,{a},{b},{channel},,{pdr},100"
        for t, a, b, channel, pdr in rows
    ]
    return "\n".join([header, "datetime,src,dst,channel,mean_rssi,pdr,tx_count", *lines])


def replay(site, pair):
    trace = site.measured[pair].trace
    return list(zip(trace.times.tolist(), trace.pdr.tolist(), strict=True))


def test_a_burst_without_a_row_is_a_zero(write):
    text = k7(
        (0, 1, 2, 11, 1.0),
        (3, 1, 3, 11, 0.5),  # a late report of the same burst
        (30, 1, 2, 12, 1.0),
        (60, 1, 2, 11, 1.0),
        (90, 1, 2, 12, 1.0),
        (95, 2, 1, 12, 0.5),
    )
    site = read_site(write(gzip.compress(text.encode()), "t.k7.gz"))
    assert site.links == {(1, 2): 1.0, (1, 3): 0.125, (2, 1): 0.25}
    assert replay(site, (1, 3)) == [(0, 0.25), (60, 0)]
    assert replay(site, (2, 1)) == [(0, 0.25)]
    assert "the 3 times" in site.warnings[0]


def test_where_zeros_are_listed_a_value_holds(write):
    rows = [(0, 1, 2, 11, 1), (0, 1, 3, 11, 0.5), (0, 2, 1, 12, 0), (60, 1, 2, 11, 1)]
    site = read_site(write(k7(*rows)))
    assert (site.links, site.warnings) == ({(1, 2): 1.0, (1, 3): 0.5}, [])
    assert site.measured.keys() == site.links.keys()


def test_a_log_of_changes_is_averaged_over_time(write):
    rows = [
        (30, "a", "b", "", 0.5),
        (0, "a", "b", "", 1),
        (0, "a", "c", "", 1),
        (60, "c", "a", "", 1),
    ]
    site = read_site(write(k7(*rows, header='{"stop_date": "2024-03-01T10:02:00"}')))
    assert site.links == {("a", "b"): 0.625, ("a", "c"): 1.0, ("c", "a"): 0.5}
    assert replay(site, ("a", "b")) == [(0, 1), (30, 0.5)]
    assert replay(site, ("c", "a")) == [(0, 0), (60, 1)]


def test_a_row_may_cover_several_channels(write):
    rows = [(0, 1, 2, "[11;12]", 0.5), (0, 2, 1, "", 0.25), (0, 1, 3, 11, 1)]
    assert read_site(write(k7(*rows))).links == {(1, 2): 0.5, (2, 1): 0.25, (1, 3): 0.5}


def test_bad_rows_are_named(write):
    site = read_site(write(k7((0, 1, 2, 11, 1), (0, 2, 1, 11, 1), (0, 1, "", 11, 1))))
    assert "line 5: column 3 (dst) names no node" in site.warnings[0]


def test_dates_that_could_be_read_two_ways_are_refused(write):
    with pytest.raises(InputError, match=r"line 3.*not a date"):
        read_site(write(k7((0, 1, 2, 11, 1)).replace("2024-03-01T", "01/03/2024 ")))


def test_channels_and_signal_strengths_are_kept(write):
    text = k7((0, 1, 2, 11, 1), (0, 1, 2, 12, 0), (60, 1, 2, 11, 1), (60, 1, 2, 12, 0.5))
    text = text.replace(",,1,", ",-70,1,").replace(",,0.5,", ",-85,0.5,").replace(",,0,", ",0,0,")
    link = read_site(write(text)).measured[1, 2]
    assert link.channel_means == {11: 1.0, 12: 0.25}
    assert (link.channels[12].times.tolist(), link.channels[12].pdr.tolist()) == ([0, 60], [0, 0.5])
    assert link.strength == -75
    assert "no number on line 3" in read_site(write(text.replace("-70", "(70)", 1))).warnings[0]


@pytest.mark.parametrize(("written", "rssi"), [("-71", -71), ("0", None), ("-128", None)])
def test_an_rssi_that_no_radio_gives_is_a_marker(write, written, rssi):
    site = read_site(write(k7((0, 1, 2, 11, 1)).replace(",,", f",{written},")))
    assert site.measured[1, 2].strength == rssi


def test_the_mean_rssi_is_of_the_bursts_of_which_something_arrived(write):
    text = k7((0, 1, 2, 11, 1), (60, 1, 2, 11, 0))
    site = read_site(write(text.replace(",,1,", ",-60,1,").replace(",,0,", ",-95,0,")))
    assert site.measured[1, 2].strength == -60
