"""Each prior against an independent statement of it, and in whole runs of tree and collect."""

import re
from dataclasses import asdict

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter, gaussian_filter1d
from scipy.optimize import lsq_linear, minimize
from scipy.stats import norm
from support import row, table

import wsn_cs
from wsn_cs import registry
from wsn_cs.planning.layout import lay_out
from wsn_cs.sensing.given import Arrays
from wsn_cs.solving.priors.edges import Edges, tv_denoise_line, tv_denoise_picture
from wsn_cs.solving.priors.smooth import Smooth
from wsn_cs.solving.priors.sparse import Mixture, learn_mixture
from wsn_cs.solving.priors.view import View, view_of

both = pytest.mark.parametrize("name", ["tree", "collect"])
STEPS = np.repeat([0.0, 3, -1, 2, 5, 1], [30, 20, 45, 25, 50, 30])
WAVE = gaussian_filter1d(np.random.default_rng(1).standard_normal(200), 5)
SHAPES = np.zeros((20, 24))
SHAPES[3:11, 4:13], SHAPES[9:18, 15:22] = 2, -1
HILLS = gaussian_filter(np.random.default_rng(2).standard_normal((20, 24)), 2.5)


@pytest.fixture(autouse=True)
def forget_denoisers():
    yield
    registry.denoisers.clear()


def free(operations):
    pass


def gaussian(signal, share=0.35):
    return np.random.default_rng(3).standard_normal((int(share * signal.size), signal.size))


def recover(signal, matrix=None, name="tree", prior="auto", problem=(), **settings):
    matrix = gaussian(signal) if matrix is None else matrix
    return wsn_cs.reconstruct(
        matrix,
        matrix @ signal.ravel(),
        nx.cycle_graph(4),
        truth=signal,
        problem=dict(problem),
        algorithm={"name": name, "options": {"prior": prior}},
        **settings,
    )


def blurred(noisy, sigma):
    return gaussian_filter(noisy, min(2 * (sigma / noisy.std()) ** 0.4, 3))


def test_the_shrinkers_divergence_is_the_sum_of_its_derivatives():
    v = np.linspace(-9, 9, 2001)
    prior = Mixture(np.array([0, 3.0, 48]), np.array([0.9, 0.06, 0.04]))
    above, below = (prior.shrink(v + change)[0] for change in (1e-7, -1e-7))
    assert prior.shrink(v)[1] == pytest.approx(np.sum(above - below) / 2e-7, rel=1e-4)


def test_the_mixture_that_is_learnt_does_as_well_as_the_true_one():
    rng = np.random.default_rng(0)
    x = 6 * rng.standard_normal(20_000) * (rng.random(20_000) < 0.05)
    v = x + rng.standard_normal(20_000)
    active = 0.05 * norm.pdf(v, scale=37**0.5)
    best = v * 36 / 37 * active / (active + 0.95 * norm.pdf(v))
    assert np.sum((learn_mixture(v).shrink(v)[0] - x) ** 2) < 1.08 * np.sum((best - x) ** 2)


@pytest.mark.parametrize("power", [2, 4])
def test_smooth_does_as_well_as_the_wiener_filter_of_the_true_spectrum(power):
    rng, spectrum = np.random.default_rng(0), (200 / np.arange(1, 4001)) ** power
    signal = idct(np.sqrt(spectrum) * rng.standard_normal(4000), norm="ortho")
    noisy = signal + rng.standard_normal(4000)
    gains = spectrum / (1 + spectrum)
    best = idct(gains * dct(noisy, norm="ortho"), norm="ortho")
    found = Smooth(free).with_divergence(noisy[None], 1.0, np.inf)
    assert np.sum((found.values - signal) ** 2) < 1.05 * np.sum((best - signal) ** 2)
    assert found.divergence == pytest.approx(gains.sum(), rel=0.2)
    assert Smooth(free).with_divergence(noisy[None], 1.0, 50).divergence < 60


@given(st.lists(st.floats(-5, 5), min_size=2, max_size=25), st.floats(0.01, 8))
def test_a_tv_denoised_line_solves_its_dual_problem(values, weight):
    line, steps = np.array(values), np.diff(np.eye(len(values)), axis=0)
    dual = lsq_linear(steps.T, line, (-weight, weight), "bvls", tol=1e-14).x
    np.testing.assert_allclose(tv_denoise_line(line, weight)[0], line - dual @ steps, atol=1e-6)


def test_a_tv_denoised_picture_has_the_least_cost():
    picture = np.random.default_rng(0).standard_normal((4, 5))

    def cost(values):
        u = values.reshape(4, 5)
        down, across = np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])
        return np.sum((u - picture) ** 2) / 2 + 0.3 * np.sum(np.sqrt(down**2 + across**2 + 1e-8))

    best = minimize(cost, picture.ravel()).x.reshape(4, 5)
    np.testing.assert_allclose(tv_denoise_picture(picture, 0.3, 300), best, atol=0.01)


@pytest.mark.parametrize(
    "signal", [np.tile(STEPS, 40), np.tile(SHAPES, (5, 5))], ids=["1-D", "2-D"]
)
def test_the_risk_of_edges_is_its_true_error(signal):
    noisy = signal + np.random.default_rng(0).standard_normal(signal.shape)
    found = Edges(free, signal.ndim).with_divergence(noisy[None], 1.0, np.inf)
    error = np.sum((found.values - signal) ** 2)
    assert found.risk(noisy[None], 1.0) == pytest.approx(error, abs=0.05 * signal.size)


@pytest.mark.parametrize("basis", ["identity", "dct", "db2"])
@pytest.mark.parametrize("is_complex", [False, True])
def test_a_view_undoes_the_basis_and_the_preconditioning(basis, is_complex):
    rng, signal = np.random.default_rng(0), HILLS + 30
    matrix = (1 + gaussian(signal)) * np.geomspace(1, 9, signal.size)
    keys = {"matrix": "a", "measurements": "y", "shape": [20, 24], "complex": is_complex}
    scenario = {"problem": {"kind": "files", "basis": basis, **keys}, "algorithm": {"name": "tree"}}
    loaded = wsn_cs.load(scenario | {"network": {"kind": "ring", "nodes": 4}})
    problem = lay_out(loaded, Arrays(matrix.copy(), matrix @ signal.ravel(), None)).problem
    view, x = View(**asdict(view_of(problem))), rng.standard_normal(problem.n)
    seen = view.signal(x)
    assert {"columns", "mean"} & set(problem.preconditioning.steps)
    np.testing.assert_allclose(
        view.unit * ([1, 1j][: len(seen)] @ seen.swapaxes(0, 1)), problem.to_user(x)
    )
    np.testing.assert_allclose(view.unknowns(seen), x, atol=1e-6)


@both
@pytest.mark.parametrize(
    ("signal", "prior", "most_db"),
    [(STEPS, "edges", -60), (WAVE, "smooth", -35), (SHAPES, "edges", -25), (HILLS, "smooth", -25)],
    ids=["steps", "wave", "shapes", "hills"],
)
@pytest.mark.sampled(every=3)
def test_the_prior_that_suits_is_found(name, signal, prior, most_db):
    result = recover(signal, name=name)
    assert (result.summary["prior"], result.msd_db < most_db) == (prior, True)
    assert not result.warnings
    assert recover(signal, name=name, prior="sparse").msd_db > -10


@both
def test_a_picture_of_a_few_points_is_sparse(name):
    stars = np.zeros((20, 24))
    stars[[2, 7, 11, 18], [20, 3, 12, 9]] = 1, 2, 1.5, 3
    result = recover(stars, name=name)
    assert (result.summary["prior"], result.msd_db < -60) == ("sparse", True)


def rays():
    """Sums along the rows, the columns and four kinds of diagonal, as a scanner takes them."""
    down, across = np.indices(SHAPES.shape).reshape(2, -1)
    lines = [a * down + b * across for a, b in ((1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (1, -2))]
    return np.vstack([np.unique(line)[:, None] == line for line in lines]).astype(float)


INSTRUMENTS = {
    "rays": rays,
    "zeros and ones": lambda: 1.0 * (gaussian(SHAPES) > 0),
    "uneven columns": lambda: gaussian(SHAPES) * np.geomspace(1, 6, SHAPES.size),
    "blurred patterns": lambda: gaussian_filter(
        gaussian(SHAPES).reshape(-1, 20, 24), (0, 1, 1)
    ).reshape(-1, SHAPES.size),
}


@pytest.mark.parametrize("basis", ["identity", "haar"])
@pytest.mark.parametrize("instrument", INSTRUMENTS)
@pytest.mark.sampled(every=8)
def test_a_matrix_that_is_not_random_and_its_preconditioning_do_not_spoil_a_prior(
    instrument, basis
):
    result = recover(SHAPES + 3, INSTRUMENTS[instrument](), problem={"basis": basis})
    assert result.summary["centred_db"] < (-14 if instrument == "uneven columns" else -30)
    assert not result.warnings


def test_patterns_that_do_not_see_the_mean_leave_it_alone():
    matrix = INSTRUMENTS["blurred patterns"]()
    result = recover(HILLS - HILLS.mean(), matrix - matrix.mean(axis=1, keepdims=True))
    assert result.msd_db < -25


def test_readings_that_predict_nothing_of_each_other_are_all_fitted():
    """No prior can tell a held-out cosine from the others, and the lowest ones are large."""
    lowest = np.add.outer(np.arange(20), np.arange(24)).ravel() < 20
    cosines = np.kron(*(dct(np.eye(side), norm="ortho", axis=0) for side in HILLS.shape))
    result = recover(HILLS, cosines[lowest])
    assert (result.msd_db < -25, result.warnings) == (True, [])


@pytest.mark.full
def test_a_weak_row_is_not_magnified():
    matrix = rays() * np.where(np.arange(len(rays())) % 20, 1, 1e-3)[:, None]
    readings = matrix @ HILLS.ravel() + 1e-3 * np.random.default_rng(0).standard_normal(len(matrix))
    tree = {"name": "tree"}
    result = wsn_cs.reconstruct(matrix, readings, nx.cycle_graph(4), truth=HILLS, algorithm=tree)
    assert (result.msd_db < -19, result.warnings) == (True, [])


def test_a_complex_picture():
    result = recover(HILLS + 1j * np.flip(HILLS), problem={"complex": True, "basis": "db2"})
    assert (result.summary["prior"], result.msd_db < -25) == ("smooth", True)


@pytest.mark.parametrize("changes", [{"links": {"loss": 0.3}}, {"engine": "asyncio"}], ids=str)
def test_a_dense_estimate_is_the_same_over_any_links(changes):
    np.testing.assert_array_equal(recover(HILLS, **changes).estimate, recover(HILLS).estimate)


def test_a_new_root_goes_on_with_a_dense_estimate():
    result = recover(HILLS, faults=[{"at_round": 6, "crash": 0}], stop={"wait": 0})
    assert (result.summary["prior"], result.msd_db < -20) == ("smooth", True)


@both
def test_auto_tries_only_what_fits(name):
    def least(prior):
        """The storage that the prior needs, read from the refusal of too small a budget."""
        with pytest.raises(wsn_cs.InputError) as refusal:
            recover(STEPS, name=name, prior=prior, node={"storage": 1})
        needs, queued = re.search(
            r"needs (\S+) B.* (\S+) B for queued", str(refusal.value)
        ).groups()
        return int(needs.replace(",", "")), int(queued.replace(",", ""))

    found = [
        recover(STEPS, name=name, node={"storage": sum(least(prior))}).summary["prior"]
        for prior in ("sparse", "smooth", "edges")
    ]
    assert found == ["sparse", "smooth", "edges"]
    with pytest.raises(wsn_cs.InputError, match="too little storage"):
        recover(STEPS, name=name, prior="edges", node={"storage": sum(least("sparse"))})


def test_a_large_root_is_not_held_back_by_small_heirs():
    sparse = recover(STEPS, prior="sparse").summary["peak_storage_bytes"]
    node = {"storage": sparse + 3000, "overrides": {0: {"storage": "1MB"}}}
    result = recover(STEPS, node=node)
    assert result.summary["prior"] == "edges"
    assert [n["storage_estimates_bytes"] // 1600 for n in result.nodes] == [12, 9, 9, 9]


@pytest.mark.full
def test_a_prior_is_named_in_a_warning_if_the_one_that_was_used_does_far_worse():
    matrix, lean = gaussian(STEPS), {"name": "lean"}
    for result in (
        recover(STEPS, prior="sparse"),
        wsn_cs.reconstruct(matrix, matrix @ STEPS, nx.cycle_graph(4), algorithm=lean),
    ):
        assert any("prior: edges`" in w or "basis: haar`" in w for w in result.warnings)
    result = wsn_cs.reconstruct(
        gaussian(HILLS),
        gaussian(HILLS) @ HILLS.ravel(),
        nx.cycle_graph(4),
        algorithm=lean,
        problem={"shape": [20, 24], "basis": "haar"},
    )
    assert any("`algorithm.options.prior: smooth`" in w or "dct`" in w for w in result.warnings)
    assert (result.summary["prior"], result.summary["held_out_db"]) == (None, None)


@both
@pytest.mark.parametrize("matrix", [gaussian(HILLS), rays()], ids=["random", "rays"])
@pytest.mark.sampled(every=4)
def test_a_users_denoiser_sees_the_signal_in_its_shape_and_units(name, matrix):
    signal, seen = 1e3 * HILLS + 5e4, []
    wsn_cs.register_denoiser(
        "Blur", lambda noisy, sigma: seen.append(noisy) or blurred(noisy, sigma)
    )
    result = recover(signal, matrix, name, "blur", {"basis": "dct"})
    assert (result.summary["prior"], result.summary["centred_db"] < -12) == ("blur", True)
    assert np.abs(seen[-1] - signal).mean() < signal.std()


def test_a_denoiser_is_told_the_size_of_the_noise():
    ratios = []

    def denoise(noisy, sigma):
        ratios.append(np.std(noisy - 70 * HILLS) / sigma)
        return blurred(noisy, sigma)

    wsn_cs.register_denoiser("blur", denoise)
    recover(70 * HILLS, prior="blur")
    assert np.median(ratios[:4]) == pytest.approx(1, abs=0.15)


@both
def test_a_denoisers_work_and_memory_are_charged(name):
    mote, calls, roots = {"base": "nrf52840", "flops": 1e6, "ram": "1GB"}, [], []
    for operations, vectors in ((0, 0), (500, 3)):
        calls.clear()
        wsn_cs.register_denoiser(
            "blur",
            lambda *given: calls.append(1) or blurred(*given),
            operations=operations,
            vectors=vectors,
        )
        result = recover(HILLS, name=name, prior="blur", node={"mote": mote})
        roots.append(row(result.nodes, node=0))
    more = {
        key: roots[1][key] - roots[0][key]
        for key in ("time_computing_s", "storage_estimates_bytes")
    }
    assert more["time_computing_s"] == pytest.approx(len(calls) * 500 * HILLS.size / 1e6)
    assert more["storage_estimates_bytes"] == 3 * 8 * HILLS.size


def test_the_built_in_priors_work_is_charged():
    spent = []
    Edges(spent.append, 2).denoise(SHAPES[None], 1.0)
    Edges(spent.append, 1).denoise(STEPS[None], 1.0)
    Smooth(spent.append).denoise(HILLS[None], 1.0)
    assert spent[0] == 20 * 24 * SHAPES.size
    assert 8 * len(STEPS) <= spent[1] <= 80 * len(STEPS)
    assert spent[2] > 2 * 3 * HILLS.size * np.log2(HILLS.size)


@pytest.mark.full
def test_a_denoiser_reaches_a_sweeps_workers_and_a_comparisons_variants(scheduler, tmp_path):
    wsn_cs.register_denoiser("blur", lambda noisy, sigma: gaussian_filter(noisy, 2))
    scenario = {
        "problem": {"kind": "signal", "sample": "ecg", "n": 128, "m": 60},
        "network": {"kind": "ring", "nodes": 3},
        "algorithm": {"name": "tree", "options": {"prior": "blur"}},
    }
    wsn_cs.sweep(scenario | {"sweep": {"trials": 1}}, tmp_path, scheduler=scheduler)
    assert [trial["prior"] for trial in table(tmp_path / "results.csv")] == ["blur"]
    compared = wsn_cs.compare(scenario, ["tree", "collect"]).results.values()
    assert [result.summary["prior"] for result in compared] == ["blur", "blur"]
    with pytest.raises(wsn_cs.InputError, match="must import 'blur'"):
        wsn_cs.run(scenario, engine="udp")


@pytest.mark.full
def test_a_denoiser_and_its_report_on_real_sockets():
    wsn_cs.register_denoiser("blur", gaussian_filter)
    results = [recover(20 * WAVE, prior="blur", engine=engine) for engine in ("simpy", "udp")]
    assert len({(r.summary["prior"], r.summary["held_out_db"], r.msd_db) for r in results}) == 1


@pytest.mark.parametrize(
    ("denoise", "message"),
    [
        (lambda noisy, sigma: noisy[1:], r"'own' gave float64 of shape \(199,\)"),
        (lambda noisy, sigma: None, "should return real numbers"),
        (lambda noisy, sigma: noisy * np.nan, "gave NaN"),
    ],
)
def test_a_denoiser_that_returns_nonsense_is_named(denoise, message):
    wsn_cs.register_denoiser("own", denoise)
    with pytest.raises(wsn_cs.InputError, match=message):
        recover(WAVE, prior="own")


def test_wrong_names_and_a_basis_from_a_file(tmp_path):
    with pytest.raises(wsn_cs.InputError, match=r"options\.prior.*Did you mean .edges"):
        recover(WAVE, prior="edge")
    for arguments in (("Smooth", blurred), (blurred, "blur")):
        with pytest.raises(wsn_cs.InputError):
            wsn_cs.register_denoiser(*arguments)
    np.save(tmp_path / "basis.npy", idct(np.eye(200), norm="ortho", axis=0))
    problem = {"basis": str(tmp_path / "basis.npy")}
    assert recover(WAVE, problem=problem).summary["prior"] == "sparse"
    with pytest.raises(wsn_cs.InputError, match=r"problem\.basis: 'smooth' needs no basis"):
        recover(WAVE, prior="smooth", problem=problem)


@both
@pytest.mark.parametrize("readings", [np.zeros(30), 1e-3 * np.sin(np.arange(30)), np.eye(30)[7]])
@pytest.mark.parametrize("matrix", [np.ones((30, 18)), np.eye(18)[np.arange(30) % 5]])
@pytest.mark.sampled(every=5)
def test_rows_that_see_almost_nothing_give_a_finite_picture(name, matrix, readings):
    settings = {"problem": {"shape": [2, 9]}, "algorithm": {"name": name}}
    result = wsn_cs.reconstruct(matrix, readings, nx.path_graph(2), **settings)
    assert (result.status, np.abs(result.estimate).max() < 5) == ("converged", True)
