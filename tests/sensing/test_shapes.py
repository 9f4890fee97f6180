"""Pictures of one's own: `problem.shape`, stacks of patterns, 2-D truths and complex signals."""

import h5py
import numpy as np
import pytest
import pywt
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from support import PAIR, text_of

import wsn_cs
from wsn_cs.planning.layout import lay_out
from wsn_cs.report.charts.signal import picture_chart
from wsn_cs.sensing.bases import make_basis

H, W, M = 6, 8, 36
RNG = np.random.default_rng(0)


def cosines(n):
    """The DCT-II's atoms, one in each column."""
    atoms = np.cos(np.pi * np.outer(np.arange(n) + 0.5, np.arange(n)) / n)
    return atoms / np.linalg.norm(atoms, axis=0)


def from_cosines(entries):
    coefficients = np.zeros((H, W))
    for place, value in entries.items():
        coefficients[place] = value
    return cosines(H) @ coefficients @ cosines(W).T


PICTURE = from_cosines({(0, 0): 3, (1, 2): -2, (4, 1): 1})
COMPLEX = PICTURE + 1j * from_cosines({(0, 1): 2, (2, 2): -1})
STACK = RNG.standard_normal((M, H, W))
MATRIX = np.array([np.concatenate(list(pattern)) for pattern in STACK])
LAST = np.dstack(list(STACK))


def readings(picture=PICTURE, patterns=STACK):
    return np.array([np.sum(pattern * picture) for pattern in patterns])


def solve(matrix, measurements=None, truth=None, **problem):
    return wsn_cs.reconstruct(
        matrix,
        readings() if measurements is None else measurements,
        [(0, 1), (1, 2)],
        truth=truth,
        problem={"basis": "dct"} | problem,
        algorithm={"name": "tree"},
    )


def saved(folder, **arrays):
    for name, values in arrays.items():
        np.save(folder / f"{name}.npy", values)
    return {name: str(folder / f"{name}.npy") for name in arrays}


def read(**problem):
    """The problem as the files give it."""
    problem = {"kind": "files", "scale": "none"} | problem
    return lay_out(wsn_cs.load({"problem": problem, "network": PAIR})).problem


def from_one_file(path, truth=True):
    return read(matrix=str(path), measurements=str(path), truth=str(path) if truth else None)


def assert_is_the_picture_problem(problem):
    assert (problem.shape, problem.warnings) == ((H, W), [])
    assert_array_equal(problem.operator.dense(), MATRIX)
    assert_array_equal(problem.measurements, readings())
    assert_array_equal(problem.reference, PICTURE, strict=True)


@pytest.mark.parametrize(
    ("matrix", "truth", "shape"),
    [
        (MATRIX, None, [H, W]),
        (MATRIX, PICTURE.ravel(), PICTURE.shape),
        (MATRIX, PICTURE, None),
        (STACK, None, None),
        (STACK[:, None], PICTURE[None], None),
        (LAST, PICTURE.reshape(-1, 1), [H, W]),
    ],
    ids=["shape", "flat truth", "truth", "stack", "sides of 1", "patterns last"],
)
def test_each_way_to_give_a_shape_recovers_the_picture(matrix, truth, shape):
    given = matrix.copy()
    result = solve(matrix, truth=truth, shape=shape)
    assert_allclose(result.estimate, PICTURE, atol=0.01, strict=True)
    assert result.scenario.problem.shape == [H, W]
    assert_array_equal(matrix, given)
    if truth is not None:
        assert_allclose(result.reference, PICTURE, strict=True)


@pytest.mark.parametrize("shape", [[H * W], [H * W, 1], [1, H * W]])
def test_one_long_side_is_one_dimension(tmp_path, shape):
    files = saved(tmp_path, matrix=STACK, measurements=readings(), truth=PICTURE)
    problem = read(**files, shape=shape, basis="dct")
    assert_allclose(problem.operator.dense(), MATRIX @ cosines(H * W), atol=1e-12)
    assert_allclose(problem.reference, PICTURE.ravel(), strict=True)


def test_a_column_as_the_truth_is_one_dimension(tmp_path):
    files = saved(tmp_path, matrix=MATRIX, measurements=readings(), truth=PICTURE.reshape(-1, 1))
    assert read(**files).shape == (H * W,)


def test_wavelets_work_along_both_axes(tmp_path):
    files = saved(tmp_path, matrix=STACK, measurements=readings(), truth=PICTURE)
    smooth, (rows, columns, both) = pywt.dwt2(PICTURE, "haar", "periodization")
    expected = np.block([[smooth, columns], [rows, both]])
    assert_allclose(read(**files, basis="haar:1").truth, expected.ravel(), atol=1e-12)


@pytest.mark.parametrize(("matrix", "truth"), [(STACK, PICTURE), (LAST, COMPLEX)])
def test_a_saved_picture_opens_and_repeats(tmp_path, matrix, truth):
    result = solve(matrix, readings(truth), truth, complex=np.iscomplexobj(truth))
    result.save(tmp_path / "out")
    assert_array_equal(np.load(tmp_path / "out/estimate.npy"), result.estimate, strict=True)
    assert wsn_cs.load(tmp_path / "out/scenario.yaml").problem.shape == [H, W]
    assert_array_equal(wsn_cs.run(tmp_path / "out/scenario.yaml").estimate, result.estimate)
    page = text_of(wsn_cs.write_report(tmp_path / "out", tmp_path / "again"))
    assert f"{result.summary['n']} values" in page


def save_7_3(path, variables):
    """As MATLAB lays it out: with the axes reversed, behind a block of text."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            logical = values.dtype == bool
            file[name] = np.atleast_2d(values.astype("u1") if logical else values).T
            file[name].attrs["MATLAB_class"] = np.bytes_("logical" if logical else "double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "a.npz": lambda path, variables: np.savez(path, **variables),
    "five.mat": scipy.io.savemat,
    "seven.mat": save_7_3,
}


@pytest.mark.parametrize("stack", [STACK, LAST], ids=["first", "last"])
@pytest.mark.parametrize("names", [("A", "y", "x"), ("dmd", "volts", "target")])
@pytest.mark.parametrize("file", SAVERS)
def test_a_stack_and_a_picture_are_found_in_one_file(tmp_path, file, names, stack):
    SAVERS[file](tmp_path / file, dict(zip(names, (stack, readings(), PICTURE), strict=True)))
    assert_is_the_picture_problem(from_one_file(tmp_path / file))


@pytest.mark.parametrize("dtype", [bool, np.uint8, np.int16])
@pytest.mark.parametrize("file", SAVERS)
def test_patterns_of_booleans_and_integers(tmp_path, file, dtype):
    SAVERS[file](tmp_path / file, {"masks": (LAST > 0).astype(dtype), "y": readings()})
    assert_array_equal(
        from_one_file(tmp_path / file, truth=False).operator.dense(), 1.0 * (MATRIX > 0)
    )


def test_boolean_patterns_in_memory():
    result = solve(STACK > 0, readings(patterns=STACK > 0))
    assert_allclose(result.estimate, PICTURE, atol=0.02)


@pytest.mark.parametrize(
    "variables",
    [
        {"A": MATRIX, "x": PICTURE.ravel(), "patterns": -STACK, "image": -PICTURE},
        {"mine": MATRIX, "known": PICTURE.ravel(), "A": -STACK},
        {"mine": MATRIX, "known": PICTURE.ravel(), "trials": np.ones((5, M, H * W))},
    ],
)
def test_a_plain_matrix_and_a_vector_come_first(tmp_path, variables):
    np.savez(tmp_path / "a.npz", y=readings(), **variables)
    problem = from_one_file(tmp_path / "a.npz")
    assert_array_equal(problem.operator.dense(), MATRIX)
    assert_array_equal(problem.reference, PICTURE.ravel(), strict=True)


def test_a_picture_is_not_taken_for_the_matrix(tmp_path):
    np.savez(tmp_path / "a.npz", mine=MATRIX, y=readings(), scene=PICTURE, dark=0 * PICTURE)
    assert_is_the_picture_problem(from_one_file(tmp_path / "a.npz"))
    np.savez(tmp_path / "a.npz", mine=STACK[:H], y=readings()[:H], target=PICTURE)
    assert_array_equal(from_one_file(tmp_path / "a.npz").operator.dense(), MATRIX[:H])


@pytest.mark.parametrize(
    ("variables", "role"),
    [
        ({"plus": STACK, "minus": -STACK, "y": readings(), "x": PICTURE}, "matrix"),
        ({"A": LAST, "volts": readings(), "heights": np.arange(H), "x": PICTURE}, "measurements"),
        ({"A": STACK, "y": readings(), "before": PICTURE, "after": PICTURE}, "truth"),
    ],
)
def test_unclear_variables_are_refused(tmp_path, variables, role):
    np.savez(tmp_path / "a.npz", **variables)
    with pytest.raises(wsn_cs.InputError, match=f"not clear which variable is the {role}"):
        from_one_file(tmp_path / "a.npz")


def test_a_truth_in_a_table_or_an_image(tmp_path):
    levels = RNG.integers(0, 256, (H, W), np.uint8)
    files = saved(tmp_path, matrix=MATRIX, measurements=readings(levels))
    np.savetxt(tmp_path / "x.csv", levels, "%d", ",")
    Image.fromarray(levels).save(tmp_path / "x.png")
    for name in ("x.csv", "x.png"):
        assert_array_equal(read(**files, truth=str(tmp_path / name)).reference, levels)


def test_patterns_that_could_lie_along_either_axis(tmp_path):
    stack = STACK[:W]
    files = saved(tmp_path, matrix=stack, measurements=readings()[:W])
    unsure = read(**files)
    assert_array_equal(unsure.operator.dense(), MATRIX[:W])
    (warning,) = unsure.warnings
    assert "is 8 × 6 × 8" in warning
    assert "The first is taken" in warning
    assert "`problem.shape: [8, 6]`" in warning
    assert read(**files, shape=[H, W]).warnings == []
    for known in ({"shape": [W, H]}, saved(tmp_path, truth=PICTURE.T)):
        last = read(**files, **known)
        assert (last.shape, last.warnings) == ((W, H), [])
        assert_array_equal(last.operator.dense()[3], stack[:, :, 3].ravel())
    cube = solve(STACK[:H, :, :H], readings()[:H], shape=[H, H])
    assert "move that axis to the front" in cube.warnings[0]


def test_a_masked_pixel_leaves_its_pattern_out():
    patterns = np.ma.array(LAST.copy())
    patterns[2, 3, 5] = 1e9
    patterns[2, 3, 5] = np.ma.masked
    result = solve(patterns)
    assert result.summary["m"] == M - 1
    assert_allclose(result.estimate, PICTURE, atol=0.01)


SQUARE = STACK[:, :, :H]
BY_COLUMNS = np.array([np.concatenate(list(pattern.T)) for pattern in STACK])
BAD = [
    ({"shape": [7, 7]}, r"shape: \[7, 7\] makes 49 values.*48 columns.*such as \[6, 8\]"),
    ({"shape": [2 * H, W], "complex": True}, "makes 96 values.*48 columns"),
    ({"shape": [2, 3, 8]}, r"shape: should be \[rows, columns\]"),
    ({"shape": "6x8"}, r"shape: should be \[rows, columns\].*got '6x8'"),
    ({"shape": [-6, -8]}, r"shape\[0\]: should be greater"),
    ({"matrix": STACK, "shape": [W, H]}, r"shape: is \[8, 6\].*are 6 × 8; set it to \[6, 8\]"),
    ({"matrix": STACK[1:]}, "36 values, but the stack.*35 × 6 × 8; give one measurement for each"),
    ({"matrix": STACK.transpose(1, 0, 2)}, "6 × 36 × 8.*along the first or the last axis"),
    ({"matrix": STACK.reshape(M, 2, 3, W)}, "or a 3-D stack of patterns"),
    ({"matrix": STACK, "truth": PICTURE.T}, "is 8 × 6, but the patterns.*transpose the truth"),
    ({"shape": [H, W], "truth": PICTURE.T}, r"is 8 × 6, but.*\[6, 8\]; transpose the truth"),
    ({"shape": [4, 12], "truth": PICTURE}, "is 6 × 8, but.*give a truth of that shape"),
    ({"truth": PICTURE[1:]}, "is 5 × 8, but the matrix.*48 columns"),
    ({"truth": np.ones((2, 3, 8))}, "a vector or a picture"),
    ({"truth": PICTURE.T.copy(), "shape": [W, H]}, r"column by column.*shape: \[6, 8\]"),
    ({"matrix": BY_COLUMNS, "truth": PICTURE}, "column by column.*transpose it"),
    ({"matrix": LAST, "truth": PICTURE.ravel("F")}, "column by column.*give it as 6 × 8"),
    (
        {
            "matrix": SQUARE,
            "measurements": readings(PICTURE[:, :H], SQUARE),
            "truth": PICTURE[:, :H].T,
        },
        "column by column.*transpose it",
    ),
]


@pytest.mark.parametrize(("changes", "message"), BAD)
def test_shapes_that_do_not_fit_are_refused_with_the_mend(tmp_path, changes, message):
    given = {"matrix": MATRIX, "measurements": readings()} | changes
    arrays = {key: value for key, value in given.items() if isinstance(value, np.ndarray)}
    with pytest.raises(wsn_cs.InputError, match=message):
        solve(**given)
    problem = {"kind": "files"} | given | saved(tmp_path, **arrays)
    with pytest.raises(wsn_cs.InputError, match=message):
        wsn_cs.check({"problem": problem, "network": PAIR})


def test_a_symmetric_truth_is_not_taken_for_a_transposed_one(tmp_path):
    symmetric = PICTURE[:, :H] + PICTURE[:, :H].T
    rounded = symmetric + 1e-6 * RNG.standard_normal((H, H))
    files = saved(tmp_path, matrix=SQUARE, measurements=readings(rounded.T, SQUARE), truth=rounded)
    assert read(**files).shape == (H, H)


@pytest.mark.parametrize("shape", [(H * W,), (H, W)])
def test_a_basis_takes_the_real_and_the_imaginary_parts_apart(shape):
    atoms = cosines(H * W) if len(shape) == 1 else np.kron(cosines(H), cosines(W))
    basis, signal = make_basis("dct", shape, parts=2), RNG.standard_normal(2 * H * W)
    both = np.kron(np.eye(2), atoms)
    assert_allclose(basis.analyze(signal), both.T @ signal, atol=1e-12)
    assert_allclose(basis.synthesize(signal), both @ signal, atol=1e-12)


@pytest.mark.parametrize("shape", [(H * W,), (H, W)])
@pytest.mark.parametrize("basis", ["dct", "haar", "file"])
def test_a_complex_signal_is_recovered_in_a_basis(tmp_path, basis, shape):
    coefficients = np.zeros(H * W, complex)
    coefficients[[0, 9, 30]] = 2 + 1j, -1j, 1.5
    if basis == "file":
        atoms = np.linalg.qr(np.random.default_rng(1).standard_normal((H * W, H * W)))[0]
        basis = saved(tmp_path, basis=atoms)["basis"]
    else:
        atoms = np.array([make_basis(basis, shape).synthesize(e) for e in np.eye(H * W)]).T
    signal, matrix = (atoms @ coefficients).reshape(shape), MATRIX + 1j * MATRIX[::-1, ::-1]
    arrays = {"matrix": matrix, "measurements": matrix @ signal.ravel(), "truth": signal}
    problem = read(**saved(tmp_path, **arrays), basis=basis, complex=True)
    assert (problem.shape, problem.n) == (shape, 2 * H * W)
    assert_allclose(problem.truth, [*coefficients.real, *coefficients.imag], atol=1e-12)
    result = solve(**arrays, basis=basis, complex=True)
    assert_allclose(result.estimate, signal, atol=0.01, strict=True)


def drawn(result):
    return [axes.images[0].get_array() for axes in picture_chart(result).axes if axes.images]


def test_the_report_draws_a_picture_without_a_truth():
    result = solve(STACK)
    (picture,) = drawn(result)
    assert_array_equal(picture, result.estimate)


def test_the_report_draws_magnitudes_and_phases():
    original, recovered, _, phase, _, error = drawn(
        solve(STACK, readings(COMPLEX), COMPLEX, complex=True)
    )
    assert_allclose(original, np.hypot(COMPLEX.real, COMPLEX.imag))
    assert_allclose(recovered, original, atol=0.01)
    assert np.ma.allclose(phase, np.arctan2(COMPLEX.imag, COMPLEX.real))
    assert np.abs(error).max() < 0.1
