import re
from math import log1p, sqrt

import numba
import numpy as np
import pytest
from scipy import stats

import goliq_gym as g
from event_simulation import unit_draws
from goliq_gym.kernel import draws
from goliq_gym.kernel.simd import log
from helpers import SHAPES, assert_mean, python, started, started_vector

COUNT = 1_000_000


def reference(shape):
    """SciPy's version of a shape."""
    if isinstance(shape, g.Lognormal):
        return stats.lognorm(sqrt(log1p(shape.scv)), scale=1 / sqrt(1 + shape.scv))
    return stats.gamma(1 / shape.scv, scale=shape.scv)


def survival(shape, x):
    if isinstance(shape, g.Hyperexponential):
        p = (1 + sqrt((shape.scv - 1) / (shape.scv + 1))) / 2
        return p * np.exp(-2 * p * x) + (1 - p) * np.exp(-2 * (1 - p) * x)
    return reference(shape).sf(x)


def service_draws(shape, count=COUNT, seed=0):
    return unit_draws(g.load_scenario(service=shape), seed, count)[1]


def test_the_generator_is_splitmix64():
    output = numba.njit(lambda key, n: draws._uniform(draws.counter(key, n)))
    # The published first outputs for the seed 1234567.
    published = [6457827717110365317, 3203168211198807973, 9817491932198370423]
    assert [output(np.uint64(1234567), n) for n in (1, 2, 3)] == [((z >> 11) | 1) / 2**53 for z in published]


def test_the_logarithm_matches_numpys():
    x = np.concatenate([np.geomspace(1e-300, 1e300, 20_001), np.linspace(0.5, 2, 20_001), [1 - 2**-53]])
    ours = numba.njit(lambda values: np.array([log(value) for value in values]))(x)
    np.testing.assert_allclose(ours, np.log(x), rtol=2e-13)


@numba.njit
def to_quantiles(values, starts, count, table):
    draws._to_quantiles(values, starts, count, table)


@pytest.mark.parametrize(
    "shape", [g.Erlang(8), g.Gamma(1e-4), g.Gamma(10), g.Lognormal(2), g.Lognormal(1000)], ids=repr
)
def test_quantile_tables_match_scipy_to_the_ends_of_both_tails(shape):
    table = draws.sampler(shape)[1]

    def ours(uniforms):
        to_quantiles(values := uniforms.copy(), np.zeros(values.size, np.uint64), values.size, table)
        return values

    tail = (np.geomspace(1, 2**52 - 1, 3000).astype(np.int64) | 1) * 2.0**-53
    np.testing.assert_allclose(ours(tail), reference(shape).ppf(tail), rtol=1e-10)
    np.testing.assert_allclose(ours(1 - tail), reference(shape).isf(tail), rtol=1e-10)


@pytest.mark.parametrize("shape", [*SHAPES[:1], *SHAPES[2:6], g.Gamma(0.3), g.Hyperexponential(1)], ids=repr)
def test_goodness_of_fit_and_tails(shape):
    uniforms = survival(shape, service_draws(shape))
    assert stats.kstest(uniforms, "uniform").pvalue > 1e-3
    for tail in (1e-2, 1e-3, 1e-4):
        for count in (np.sum(uniforms < tail), np.sum(uniforms > 1 - tail)):
            assert abs(count - COUNT * tail) < 4 * sqrt(COUNT * tail)


@pytest.mark.parametrize("shape", [*SHAPES, g.Gamma(1000)], ids=repr)
def test_mean_and_scv_in_both_streams(shape):
    for values in unit_draws(g.load_scenario(interarrival=shape, service=shape), 1, COUNT):
        assert_mean(values, 1)
        assert_mean((values - 1) ** 2, shape.scv)


def test_empirical_draws_each_sample_equally_often():
    values, counts = np.unique(service_draws(g.Empirical([0, 2, 2, 8])), return_counts=True)
    np.testing.assert_allclose(values, [0, 2 / 3, 8 / 3])
    assert stats.chisquare(counts, np.array([1, 2, 1]) * COUNT / 4).pvalue > 1e-3


def test_no_correlation_between_streams_neighbouring_seeds_or_customers():
    count = 200_000
    streams = [values for seed in range(6) for values in unit_draws(g.PRESETS["mm1"], seed, count + 2)]
    correlations = np.corrcoef([values[lag : count + lag] for values in streams for lag in range(3)])
    assert np.abs(correlations - np.eye(36)).max() < 4.5 / sqrt(count)


def test_first_customers_are_independent_across_seeds():
    info = started_vector(20_000, cycle_length=1, record=True).step(np.zeros((20_000, 2)))[4]
    first = info["trace"]["previous_service"][:, 0] * info["mu"]
    assert stats.kstest(first, "expon").pvalue > 1e-3
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 4 / sqrt(first.size)


def test_a_seed_keeps_its_customers_between_releases():
    info = started(0, cycle_length=70).step(np.float32([-0.90361446, -0.8511628]))[4]
    assert (info["duration"], info["mean_wait"]) == pytest.approx((14.803099927, 0.151764162))


def test_no_global_random_state_is_used():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    started(None).step([0, 0])
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_the_generated_code_uses_simd(tmp_path):
    code = """
import gymnasium, goliq_gym
from goliq_gym.single.kernel.cycle import run_cycles
env = gymnasium.make("GOLiQ-GG1-v0"); env.reset(); env.step([0, 0])
print(run_cycles.inspect_llvm(run_cycles.signatures[0]))
"""
    # numba can show only code that it has just compiled.
    llvm = python(code, env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert re.search(r"fcmp ogt <8 x double>", llvm), "the recursion"
    assert re.search(r"fdiv <\d+ x double>", llvm), "the logarithm"
    assert re.search(r"mul <\d+ x i64>", llvm), "the generator"
