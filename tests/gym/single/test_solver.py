import math

import numpy as np
import pytest
from scipy import integrate, optimize

import goliq_gym as g
from goliq_agents import GOLiQ
from goliq_gym.single.solver import lattice
from goliq_gym.single.solver.profit import profit_surface
from helpers import SHAPES, assert_mean, started_vector
from random_scenarios import random_scenario

OPTIMA = {
    "mm1": (7.1031, 4.0234, 13.1261),
    "mm1-pricing": (10, 3.5312, 20.7801),
    "mm1-staffing": (8.341, 3.5312, 12.3250),
    "mm1-unstable": (7.1031, 4.0234, 13.1261),
    "mh2": (16.8559, 3.4422, 17.7857),
    "mm1-linear": (12.4760, 3.3956, 19.0700),
    "me8": (11.3361, 3.3839, 19.3867),
    "lnln": (13.974, 3.4112, 18.6743),
}
HARD_SHAPES = [*SHAPES[1:], g.Gamma(1e-4), g.Gamma(10), g.Lognormal(10), g.Lognormal(100)]
LOADS = (0.05, 0.5, 0.8, 0.95)


def queue(interarrival, service, load):
    """Service times of mean 1."""
    return g.load_scenario(interarrival=interarrival, service=service, demand=g.ConstantDemand(load), mu_bounds=(1, 1))


def wait(interarrival, service, load):
    return g.steady_wait(queue(interarrival, service, load), mu=1, price=4)


@pytest.mark.parametrize("preset", g.PRESETS)
def test_each_presets_optimum(preset):
    best, (mu, price, profit) = g.optimum(preset), OPTIMA[preset]
    assert best.mu == pytest.approx(mu, abs=1e-3)
    assert (best.price, best.profit) == pytest.approx((price, profit), abs=1e-4)


@pytest.mark.parametrize(("load", "expected"), [(0.5, 1.7711), (0.7, 4.3233), (0.9, 17.450)])
def test_lognormal_waits(load, expected):
    assert wait(g.Lognormal(2), g.Lognormal(2), load) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("service", HARD_SHAPES, ids=repr)
def test_the_lattice_matches_pollaczek_khinchine(service):
    for load in (1e-3, *LOADS):
        expected = (1 + service.scv) / 2 * load / (1 - load)
        assert lattice.lattice_wait(g.Exponential(), service, load, 8e-4).wait == pytest.approx(expected, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [g.Deterministic(), g.Gamma(10), g.Erlang(8), g.Hyperexponential(8)], ids=repr)
def test_the_lattice_and_its_heavy_traffic_extension_match_the_gim1_root(shape):
    for load in (*LOADS, 0.995, 0.9999):
        # Gamma(1) is exponential, but takes the numerical path.
        assert wait(shape, g.Gamma(1), load) == pytest.approx(wait(shape, g.Exponential(), load), rel=1e-3, abs=1e-8)


def test_lognormal_arrivals_match_the_gim1_root_by_quadrature():
    sigma, load = math.sqrt(math.log(11)), 0.8

    def transform(s):
        return integrate.quad(lambda z: math.exp(-z * z / 2 - s * math.exp(sigma * z - sigma**2 / 2)), -12, 12)[0]

    root = optimize.brentq(lambda x: transform((1 - x) / load) / math.sqrt(2 * math.pi) - x, 0, 0.999)
    assert wait(g.Lognormal(10), g.Exponential(), load) == pytest.approx(root / (1 - root), rel=1e-3)


def test_atoms_match_a_simple_random_walk():
    # Services of 0 or 2c against gaps of c: steps of ±c, whose maximum is geometric.
    up = 0.4
    assert wait(g.Deterministic(), g.Empirical([0, 0, 0, 1, 1]), 2 * up) == pytest.approx(
        up / (1 - 2 * up) / (2 * up), rel=1e-3
    )
    assert wait(g.Deterministic(), g.Deterministic(), 0.999) == 0
    assert wait(g.Deterministic(), g.Empirical([9, 11]), 0.9) == pytest.approx(0, abs=1e-8)


def test_nearly_constant_services_on_lattice_points_do_not_pass_for_convergence():
    shapes = g.Empirical([0, 1, 1, 2, 6]), g.Gamma(1e-4)
    assert wait(*shapes, 0.5) == pytest.approx(lattice.lattice_wait(*shapes, 0.5, 1e-5).wait, rel=1e-3)


def test_a_wait_that_cannot_be_promised_warns(monkeypatch):
    monkeypatch.setattr(lattice, "_MAX_POINTS", 2**15)
    with pytest.warns(g.AccuracyWarning, match="may be off"):
        wait(g.Lognormal(300), g.Lognormal(300), 0.95)


@pytest.mark.parametrize("interarrival", SHAPES, ids=repr)
@pytest.mark.parametrize("service", SHAPES, ids=repr)
def test_long_run_waits_agree_with_the_solver(interarrival, service):
    scenario = queue(interarrival, service, 0.7)
    info = started_vector(32, scenario=scenario, cycle_length=100_000, warmup=0.05).step(np.zeros((32, 2)))[4]
    assert_mean(info["mean_wait"], g.steady_wait(scenario, 1, 4))


@pytest.mark.parametrize("preset", ["mm1", "mh2", "lnln"])
def test_the_gradient_estimate_agrees_with_finite_differences(preset):
    scenario, point, step = g.load_scenario(preset, cycle_length=300_000), np.array([9.0, 3.9]), 0.01
    agent = GOLiQ(scenario, runs=64, start=point, full_gradient=True)
    envs = started_vector(64, scenario=scenario)
    agent.learn(*envs.step(agent.act(None))[:2])
    for estimates, shift in zip(agent.gradient.T, step * np.eye(2), strict=True):
        change = g.steady_profit(scenario, *(point + shift)) - g.steady_profit(scenario, *(point - shift))
        assert_mean(estimates, -change / (2 * step))


def test_an_unstable_decision():
    assert g.steady_profit("mm1", mu=2, price=2) == -math.inf
    assert g.steady_wait("mm1", mu=2, price=2) == math.inf
    with pytest.raises(ValueError, match="mu must be greater than 0"):
        g.steady_profit("mm1", mu=0, price=4)


@pytest.mark.parametrize("seed", range(12))
def test_no_point_of_a_grid_beats_the_optimum(seed):
    scenario = random_scenario(seed)
    best = g.optimum(scenario)
    mu, price = np.linspace(*scenario.mu_bounds, 300), np.linspace(*scenario.price_bounds, 300)[:, None]
    assert profit_surface(scenario, mu, price, spacing=0.5).max() <= best.profit + 1e-4 * abs(best.profit)
    assert g.steady_profit(scenario, best.mu, best.price) == best.profit


def test_the_higher_of_two_peaks_is_found():
    def two_segments(price):
        return 8 / (1 + math.exp(4 * (price - 2))) + 1.6 / (1 + math.exp(6 * (price - 12)))

    scenario = g.load_scenario(demand=two_segments, staffing_cost=g.LinearCost(0.01), price_bounds=(0.5, 13))
    assert 11 < g.optimum(scenario).price < 12


def test_optima_on_an_edge_and_in_a_sliver_of_stability():
    corner = g.optimum(g.load_scenario(mu_bounds=(12, 15), price_bounds=(5, 8)))
    assert (corner.mu, corner.price) == (12, 5)
    sliver = g.load_scenario(mu_bounds=(0.01, 0.19841), price_bounds=(1, 8))
    assert math.isfinite(g.optimum(sliver).profit)


def test_the_optimum_is_cached():
    assert g.optimum(g.load_scenario("lnln", holding_cost=2)) is g.optimum(g.load_scenario("lnln", holding_cost=2))
