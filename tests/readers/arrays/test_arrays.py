import io
import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from numpy.testing import assert_array_equal
from support import read_array

from wsn_cs.errors import InputError

MATRIX = np.array([[1.5, -2.0, 0.0], [0.25, 5.0, 6.0]])
SAVERS = {
    "c.npy": np.save,
    "fortran.npy": lambda path, a: np.save(path, np.asfortranarray(a)),
    "narrow.npy": lambda path, a: np.save(path, a.astype(">c8" if np.iscomplexobj(a) else ">f4")),
    "one.npz": np.savez_compressed,
    "sparse.npz": lambda path, a: scipy.sparse.save_npz(path, scipy.sparse.csr_matrix(a)),
    "five.mat": lambda path, a: scipy.io.savemat(path, {"M": a, "n": 3, "note": "hi"}),
    "four.mat": lambda path, a: scipy.io.savemat(path, {"M": a}, format="4"),
    "sparse.mat": lambda path, a: scipy.io.savemat(path, {"M": scipy.sparse.csc_matrix(a)}),
    "spaces.txt": np.savetxt,
    "commas.csv.gz": lambda path, a: np.savetxt(path, a, delimiter=","),
}


@pytest.mark.parametrize("matrix", [MATRIX, MATRIX * (1 - 2j)], ids=["real", "complex"])
@pytest.mark.parametrize("name", SAVERS)
def test_every_format_gives_the_same_matrix(tmp_path, name, matrix):
    SAVERS[name](tmp_path / name, matrix)
    array = read_array(tmp_path / name, "matrix")
    assert_array_equal(array, matrix, strict=True)
    assert array.flags.c_contiguous
    assert array.flags.writeable


@pytest.mark.parametrize(
    "text",
    [
        "1,5;-2;0\n0,25;5;6\n",
        "a,b,c\n1.5,-2,0\n.25,5,6\n",
        ",0,1,2\n0,1.5,-2.0,0.0\n1,0.25,5.0,6.0\n",
        "0,1,2\n1.5,-2.0,0.0\n0.25,5.0,6.0\n",
        '"","V1","V2","V3"\n"1",1.5,-2,0\n"2",0.25,5,6\n',
        '"V1" "V2" "V3"\n"1" 1.5 -2 0\n"2" 0.25 5 6\n',
        "Sensing matrix\n\n   1.5000  -2.0000        0\n   0.2500   5.0000   6.0000\n",
        "r1,1.5,-2,0,\nr2,0.25,5,6,\n",
        "a,b,c,remark\n1.5,-2,0,ok\n.25,5,6,redo\n",
    ],
)
def test_headers_and_labels_are_not_numbers(write, text):
    assert_array_equal(read_array(write(text), "matrix"), MATRIX)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.5,2.5,3.5", [1.5, 2.5, 3.5]),
        ("0\n1.5\n2.5\n3.5\n", [1.5, 2.5, 3.5]),
        ("0\n2.5\n3.5\n", [0, 2.5, 3.5]),
        ("1\n2-1i\n3 + 0.5i\n", [1, 2 - 1j, 3 + 0.5j]),
        ("re,im\n1,0\n2,-1\n3,0.5\n", [1, 2 - 1j, 3 + 0.5j]),
    ],
)
def test_vectors_in_text(write, text, expected):
    assert read_array(write(text), "measurements", rows=3, columns=9).tolist() == expected


def test_variables_are_chosen_only_when_clear(tmp_path):
    path = tmp_path / "all.npz"
    np.savez(path, M=MATRIX, first=[[1.0, 2.0]], second=[[1], [2], [3]])
    assert read_array(path, "measurements", rows=2, columns=3).tolist() == [1, 2]
    assert read_array(path, "truth", rows=2, columns=3).tolist() == [1, 2, 3]
    np.savez(path, A=np.eye(2), Psi=np.ones((2, 2)), y=[1.0, 2.0])
    assert_array_equal(read_array(path, "matrix"), np.eye(2))
    assert_array_equal(read_array(path, "matrix", "Psi"), np.ones((2, 2)))
    with pytest.raises(InputError, match=r"A \(2 × 2\), Psi.*all.npz:NAME"):
        read_array(path, "truth", rows=2, columns=2)
    with pytest.raises(InputError, match="no variable 'B'"):
        read_array(path, "matrix", "B")


def npy(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def npy_header(shape):
    stream = io.BytesIO()
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(stream, header)
    return stream.getvalue()


BAD = [
    ("a.npy", npy([[1, 2], [3, np.nan]]), "row 2, column 2.*NaN"),
    ("a.npy", npy(np.array([{}])), "pickles are never loaded"),
    ("a.npy", pickle.dumps([1.0]), "not a NumPy array"),
    ("a.npy", npy(MATRIX)[:-8], "cut short"),
    ("a.npy", npy(MATRIX) * 2, "several arrays"),
    ("a.npy", npy_header((10**7, 10**7)), "cut short"),
    ("a.npy", npy(np.ones((2, 2, 2, 2))), "2-D array, or a 3-D stack"),
    ("a.npy", npy(np.where(np.arange(8).reshape(2, 2, 2) == 5, np.inf, 0)), "entry 2, 1, 2.*inf"),
    ("a.npy", npy(np.ones((0, 2))), "empty array"),
    ("a.mat", b"MATLAB 7.3 MAT-file".ljust(600), "cannot be read as a MATLAB file"),
    ("a.mat", b"MATLAB 5.0 MAT-file".ljust(50), "cannot be read as a MATLAB"),
    ("a.npz", b"PK\x03\x04cut", "cannot be read as a NumPy"),
    ("a.csv", "1,2\n3,inf\n", "line 2, column 2"),
    ("a.csv", "1,2,3\n4,5\n6,7,8\n", "line 2, column 3.*missing"),
    ("a.txt", "2 3\n1 2 3\n4 5 6\n", "line 1: 2 fields instead of 3"),
    ("a.mtx", "%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 5\n", "Matrix Market"),
    ("a.mat", "# name: A\n# type: matrix\n 1 2\n# name: B\n# type: matrix\n 3 4\n", "Octave"),
]


@pytest.mark.parametrize(("name", "content", "message"), BAD, ids=[case[2] for case in BAD])
def test_bad_arrays_are_explained(write, name, content, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_array(write(content, name), "matrix")


def test_a_stack_is_not_measurements(write):
    with pytest.raises(
        InputError, match="is 2 × 3 × 4; give the measurements as one row or column"
    ):
        read_array(write(npy(np.ones((2, 3, 4))), "a.npy"), "measurements")


def test_an_array_that_cannot_be_mapped_is_refused_before_it_is_read(write):
    with pytest.raises(InputError, match="of memory"):
        read_array(write(npy_header((10**7, 10**7)), "a.npy"), "signal")


def test_converting_costs_no_second_copy(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((4000, 2500), np.float32, order="F"))
    tracemalloc.start()
    try:
        array = read_array(tmp_path / "a.npy", "signal")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 1.3 * array.nbytes


@given(
    arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.floats(-1e9, 1e9)),
    st.sampled_from([",", ";", "\t", " ", ", "]),
    st.sampled_from(["%.18e", "%.17g", "%26.17g"]),
)
def test_what_numpy_writes_is_read_exactly(tmp_path_factory, matrix, separator, style):
    path = tmp_path_factory.getbasetemp() / "written.txt"
    np.savetxt(path, matrix, style, separator)
    assert_array_equal(read_array(path, "matrix"), matrix)
