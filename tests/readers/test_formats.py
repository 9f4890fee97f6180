"""Workbooks, MATLAB's newer files, images, and formats that are only named."""

import io
import os
import struct
import sys
import zipfile
from datetime import datetime, timedelta
from functools import partial

import h5py
import numpy as np
import openpyxl
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal
from PIL import Image
from support import read_array

from wsn_cs.errors import InputError
from wsn_cs.readers import isolation
from wsn_cs.readers.arrays import reading as arrays
from wsn_cs.readers.signals.images import read_image
from wsn_cs.readers.signals.logs import read_column
from wsn_cs.readers.sites.reading import read_site
from wsn_cs.results.csv_tables import write_table

MATRIX = np.array([[1.5, 0, -3], [0, 5e-9, 1234.567]])


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_log_in_a_workbook_keeps_its_rows_as_lines(tmp_path):
    rows = [[None, datetime(2024, 5, 1) + timedelta(hours=k), 20.125 + k] for k in range(12)]
    rows[5][2] = None
    log = [["Shed, north wall"], [], [None, "Time", "Temp (°C)"], *rows]
    path = workbook(tmp_path / "a.xlsx", Notes=[["Read me"]], Log=log, Empty=[])
    signal = read_column(path, "temp", missing="interpolate")
    assert signal.values.tolist() == [20.125 + k for k in range(12)]
    assert (signal.times[-1], signal.unit) == (11 * 3600, "°C")
    assert "interpolated: line 9" in signal.warnings[0]


def test_sheets_are_chosen_by_name_or_refused(tmp_path):
    nodes, links = (
        [["id", "x", "y"], [1, 0, 0], [2, 3, 4]],
        [["src", "dst", "pdr"], [1, 2, 0.5], [2, 1, 1]],
    )
    path = workbook(tmp_path / "a.xlsx", A=MATRIX.tolist(), y=[[1], [2]], Nodes=nodes, Links=links)
    assert_array_equal(read_array(path, "matrix"), MATRIX)
    assert read_array(path, "measurements").tolist() == [1, 2]
    site = read_site(path, path)
    assert (site.links, site.positions[2]) == ({(1, 2): 0.5, (2, 1): 1}, (3, 4, 0))
    assert read_site(tmp_path / "a.xlsx:nodes").nodes == [1, 2]
    with pytest.raises(InputError, match=r"several sheets.*a\.xlsx:NAME"):
        read_site(path)
    with pytest.raises(InputError, match="no sheet 'B'"):
        read_array(path, "matrix", "B")


def test_a_matlab_7_3_file(tmp_path):
    """As MATLAB lays it out: transposed, with a class on each item, behind a block of text."""
    path, sparse = tmp_path / "a.mat", scipy.sparse.csc_array(MATRIX)
    with h5py.File(path, "w", userblock_size=512) as file:

        def add(name, values, kind="double"):
            file[name] = values
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)

        add("data/A", MATRIX.T)
        add("y", np.array([[(1, 2), (3, 4)]], [("real", float), ("imag", float)]))
        add("note", np.ones((3, 2), "u4"), "string")
        file.create_group("#refs#")
        file["elsewhere"] = h5py.ExternalLink("other.h5", "A")
        file["S/data"], file["S/ir"], file["S/jc"] = sparse.data, sparse.indices, sparse.indptr
        file["S"].attrs["MATLAB_sparse"] = 2
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_array_equal(read_array(path, "matrix"), MATRIX)
    assert read_array(path, "measurements").tolist() == [1 + 2j, 3 + 4j]
    stored = arrays.read_array(f"{path}:S", "matrix")
    assert (stored.values.toarray().tolist(), stored.values.format) == (MATRIX.tolist(), "csr")
    with pytest.raises(InputError, match=r"note \(string\) is not an array of numbers"):
        read_array(path, "matrix", "note")


def mat(compressed=False, **variables):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, do_compression=compressed)
    return stream.getvalue()


def test_structs(write):
    path = write(mat(run={"setup": {"Phi": MATRIX, "name": "x"}, "y": [1, 2]}), "a.mat")
    for name in (None, "run", "run.setup.Phi"):
        assert_array_equal(read_array(path, "matrix", name), MATRIX)
    assert read_array(path, "measurements", rows=2, columns=3).tolist() == [1, 2]


def test_a_file_that_also_holds_a_string(write):
    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    names = b"".join(element(1, text) for text in (b"note", b"MCOS", b"string"))
    reference = mat(n=np.ones((6, 1), "u4"))[128:]
    opaque = element(14, element(6, struct.pack("<II", 17, 0)) + names + reference)
    plain = mat(A=MATRIX)
    for content in (plain + opaque, plain[:128] + opaque + plain[128:]):
        assert_array_equal(read_array(write(content, "a.mat"), "matrix"), MATRIX)


def test_no_damage_to_a_mat_file_ends_the_process(write):
    whole, refused = mat(A=scipy.sparse.csc_array(MATRIX), y=[1, 2]), 0
    for place in range(128, len(whole), 8):
        try:
            read_array(write(whole[:place] + b"\xee" + whole[place + 1 :], "a.mat"), "matrix")
        except InputError:
            refused += 1
    assert refused > 5


@pytest.mark.parametrize("can_fork", {isolation.CAN_FORK, False})
def test_a_reader_that_crashes_is_reported(write, monkeypatch, can_fork):
    monkeypatch.setattr(isolation, "CAN_FORK", can_fork)
    path = write("x")
    assert isolation.read_apart(partial(np.ones, 3), path, "a test").flags.writeable
    with pytest.raises(InputError, match="cannot be read as a test"):
        isolation.read_apart(os.abort, path, "a test")


@pytest.mark.parametrize(
    ("name", "mode"), [("a.png", "L"), ("a.png", "P"), ("a.bmp", "RGB"), ("a.tif", "F")]
)
def test_grey_images(tmp_path, name, mode):
    levels = np.arange(0, 240, 20, np.uint8).reshape(3, 4)
    Image.fromarray(levels).convert(mode).save(tmp_path / name)
    signal = read_image(tmp_path / name)
    assert (signal.values.tolist(), signal.warnings) == (levels.tolist(), [])


def test_deep_and_coloured_images(tmp_path):
    Image.fromarray(np.full((2, 2), 40_000, np.uint16)).save(tmp_path / "deep.png")
    Image.new("RGB", (2, 2), (0, 100, 0)).save(tmp_path / "green.png")
    assert read_image(tmp_path / "deep.png").values[0, 0] == 40_000
    green = read_image(tmp_path / "green.png")
    assert (green.values[0, 0], len(green.warnings)) == (pytest.approx(58.7), 1)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"PAR1\0\0\0", "Parquet"),
        (b"SQLite format 3\0", "SQLite"),
        (b"\x89HDF\r\n", "HDF5"),
        (b"CDF\x01\0", "NetCDF"),
        (b"\0\0\x27\x0a\0", "shapefile"),
        (b"RIFF\0\0\0\0WAVEfmt", "WAV"),
        ('{"nodes": [1, 2], "links": []}', "JSON"),
        ('{"t": 1, "v": 2}\n{"t": 2, "v": 3}\n', "JSON"),
        ("[site]\nname = shed\nnodes = 3\n", "INI"),
        ("graph [\n node [ id 1 ]\n]", "GML"),
        ("digraph g {\n a -> b\n}", "DOT"),
        ("*Vertices 2\n1 a\n2 b\n*Edges\n1 2", "Pajek"),
        ("$node_(0) set X_ 5.0\n$node_(0) set Y_ 2.0", "ns-2"),
    ],
)
def test_a_format_that_is_not_read_is_named(write, content, name):
    for read in (read_site, partial(read_column, column="v"), partial(read_array, role="matrix")):
        with pytest.raises(InputError, match=f"is .*{name}"):
            read(write(content))


def test_rows_that_begin_with_a_keyword_are_not_edges(write):
    with pytest.raises(InputError, match="begin with a keyword"):
        read_site(write("link 1 2\nlink 2 3\nlink 3 1\n"), table="edges")


def test_a_loggers_settings_above_its_table_do_not_make_it_an_ini_file(write):
    text = "[Header]\nrate=1\nsite=shed\n[Data]\nt,u,v\n1,0,20\n2,0,21\n3,0,22\n4,0,23\n5,0,24\n"
    assert read_column(write(text), "v").values.tolist() == [20, 21, 22, 23, 24]


def test_hdf5_is_told_by_its_version_and_not_by_the_release(tmp_path):
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["A"] = MATRIX.T
    with (tmp_path / "a.mat").open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")
    assert_array_equal(read_array(tmp_path / "a.mat", "matrix"), MATRIX)


def packed(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def xlsb(path, places):
    """A chart sheet, and a sheet with the numbers 1, 2, ... at these rows and columns."""

    def record(kind, data=b""):
        return (
            bytes([kind] if kind < 128 else [kind % 128 + 128, kind // 128])
            + bytes([len(data)])
            + data
        )

    def text(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    names = {"Chart": "chartsheets/sheet1.bin", "Log": "worksheets/sheet1.bin"}
    sheets = b"".join(record(156, bytes(8) + text(name) + text(name)) for name in names)
    links = "".join(f'<Relationship Id="{name}" Target="{at}"/>' for name, at in names.items())
    cells = b"".join(
        record(0, struct.pack("<I13x", row)) + record(5, struct.pack("<I4xd", column, value))
        for value, (row, column) in enumerate(places, start=1)
    )
    members = {
        "xl/workbook.bin": sheets + record(144) + record(157) + record(132),
        "xl/_rels/workbook.bin.rels": f"<Relationships>{links}</Relationships>",
        "xl/chartsheets/sheet1.bin": record(129) + record(130),
        "xl/worksheets/sheet1.bin": record(129)
        + record(148, bytes(16))
        + record(145)
        + cells
        + record(146),
    }
    return packed(path, members)


def test_a_chart_sheet_is_passed_over(tmp_path):
    path = xlsb(tmp_path / "a.xlsb", [(row, 0) for row in range(4)])
    assert read_column(path, None).values.tolist() == [1, 2, 3, 4]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a reader's memory")
@pytest.mark.parametrize("can_fork", {isolation.CAN_FORK, False})
def test_a_far_cell_in_a_binary_workbook_is_not_called_damage(tmp_path, monkeypatch, can_fork):
    monkeypatch.setattr(isolation, "CAN_FORK", can_fork)
    with pytest.raises(InputError, match="too large once its empty cells"):
        read_column(xlsb(tmp_path / "a.xlsb", [(0, 0), (1_000_000, 20)]), None)


def test_only_the_cells_of_the_wanted_sheet_count(tmp_path):
    book = openpyxl.load_workbook(workbook(tmp_path / "a.xlsx", Log=[[1], [2]], Old=[[3]]))
    book["Old"]["BZ900000"] = 4
    book["Log"]["BZ900000"].number_format = "0.0"
    book.save(tmp_path / "a.xlsx")
    assert read_column(tmp_path / "a.xlsx:Log", None).values.tolist() == [1, 2]
    with pytest.raises(InputError, match="'Old' reaches to BZ900000"):
        read_column(tmp_path / "a.xlsx", None)


def test_an_opendocument_password_is_named(tmp_path):
    entry = "<manifest:file-entry><manifest:encryption-data/></manifest:file-entry>"
    members = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    members |= {"META-INF/manifest.xml": entry, "content.xml": b"\x8f\1"}
    with pytest.raises(InputError, match="has a password"):
        read_column(packed(tmp_path / "a.ods", members), None)


def test_control_characters_do_not_reach_a_table(tmp_path):
    write_table(tmp_path / "a.csv", [{"node\0": "\tn\x1b[1m\r\n\x9bé"}], ["node\0"])
    assert (tmp_path / "a.csv").read_bytes() == "node\\x00\r\n\\tn\\x1b[1m\\r\\n\\x9bé\r\n".encode()
