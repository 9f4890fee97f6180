"""`--pcap`: real 802.15.4 frames, as many bytes as the report counts."""

import json
import shutil
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import command, frames_in, own, radio, tiny, tsch

import wsn_cs
from wsn_cs.network.radio.pcap import checksum

RADIOS = [*map(radio, ["tdma", "tsch", "csma"]), tsch("orchestra", header=21), tsch("minimal")]
every_radio = pytest.mark.parametrize("mac", RADIOS, ids=lambda r: r.get("schedule", r["mac"]))


@given(st.binary(max_size=125))
def test_the_checksum_is_the_standards(frame):
    register = 0
    for byte in frame:
        register ^= byte
        for _ in range(8):
            register = register >> 1 ^ 0x8408 * (register & 1)
    assert checksum(frame) == register.to_bytes(2, "little")


def capture(tmp_path, capsys, mac):
    """A run with broadcasts, unicasts, retries and repairs. It has a crash and ends mid-message."""
    scenario = tiny(400, radio=mac | {"frame_loss": 0.1}, problem={"n": 100})
    scenario["algorithm"] |= {"batch": 2, "step": 0.3}
    scenario["stop"]["target_db"] = -0.5
    scenario["faults"] = [{"at": "0.33s", "crash": 1, "until": "0.5s"}]
    (tmp_path / "s.json").write_text(json.dumps(scenario))
    arguments = ("--out", tmp_path / "out", "--pcap", tmp_path / "air.pcap")
    outcome = command(capsys, "run", tmp_path / "s.json", *arguments)
    return outcome, json.loads((tmp_path / "out/summary.json").read_text())


@every_radio
def test_it_holds_what_the_report_counts(mac, tmp_path, capsys):
    outcome, summary = capture(tmp_path, capsys, mac)
    frames, counted = frames_in(tmp_path / "air.pcap"), summary["frames"]
    upkeep = summary["upkeep"] or {"beacons": 0, "keep_alives": 0, "bytes_air": 0}
    sent = counted["sent"] + upkeep["beacons"] + upkeep["keep_alives"]
    assert sum(not frame.is_ack for frame in frames) == sent
    assert len(frames) == summary["pcap"]["frames"] > counted["sent"]
    assert (
        sum(len(frame.data) + 6 for frame in frames)
        == summary["bytes"]["air"] + upkeep["bytes_air"]
    )
    assert f"{sum(len(frame.data) for frame in frames):,} B" in outcome.out
    assert max(len(frame.data) for frame in frames) <= 127
    assert (times := [frame.seconds for frame in frames]) == sorted(times)


@every_radio
@pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not on PATH")
@pytest.mark.full
def test_tshark_finds_no_fault(mac, tmp_path, capsys):
    _, summary = capture(tmp_path, capsys, mac)
    fields = ("frame.len", "wpan.fcs_ok", "frame.protocols", "_ws.expert", "_ws.malformed")
    arguments = [part for field in fields for part in ("-e", field)]
    read = ["tshark", "-n", "-r", tmp_path / "air.pcap", "-T", "fields", *arguments]
    lines = subprocess.run(read, capture_output=True, text=True, check=True).stdout.splitlines()
    sizes, checks, protocols, *faults = zip(*(line.split("\t") for line in lines), strict=True)
    assert sum(map(int, sizes)) == summary["pcap"]["bytes"]
    assert set(checks) <= {"1", "True"}
    assert set(protocols) == {"wpan", "wpan:data"}
    assert not any(map(any, faults))


def test_it_needs_frames_and_a_new_file(tmp_path):
    with pytest.raises(wsn_cs.InputError, match="ieee802154"):
        wsn_cs.run(tiny(), pcap=tmp_path / "air.pcap")
    assert not list(tmp_path.iterdir())
    (tmp_path / "air.pcap").write_text("mine")
    with pytest.raises(wsn_cs.InputError, match="name a new file"):
        wsn_cs.run(tiny(radio=radio()), trace=tmp_path / "t.jsonl", pcap=tmp_path / "air.pcap")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_unicast_names_its_receiver_and_then_its_sender(tmp_path):
    async def run(node):
        await node.next_round()
        if node.number == 1:
            node.send(3, b"x")
        await node.sleep(1)
        await node.end_round()

    wsn_cs.run(tiny(radio=radio(), algorithm=own(run)), pcap=tmp_path / "air.pcap")
    (frame,) = (frame for frame in frames_in(tmp_path / "air.pcap") if frame.unicast)
    assert frame.data[5:9] == bytes([3, 0, 1, 0])
