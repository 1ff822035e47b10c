"""The share of the demand that each price keeps: the told curve, corrected as far as arrivals contradict it.

A price's *position* grows by 1 where the told demand falls by a factor of e. The truth may fall faster, by a slope
that is linear between a few positions. There are three hypotheses about those slopes: all are 0, they are small, or
they are large. Each of the last two has a Kalman filter.

The profile and today's level are learned from the same arrivals, and so absorb the error at the prices that they have
seen. Only the distance from those prices is evidence, and probes supply it where the queue does not.
"""

from collections.abc import Sequence

import numpy as np

from goliq_agents.pool.forecast import Forecast
from goliq_agents.pool.kernel.layout import PriceList
from goliq_agents.pool.profile import around, count_log_likelihood
from goliq_agents.storage import Stateful

_PRICES, _KNOTS, _SLOPES = 1025, 49, 7
_LEAST_SHARE = 1e-3  # Positions do not tell smaller shares apart.
# A curve that is told to be flat may still fall: a change of price by half the highest is one unit of position.
_LEAST_ELASTICITY = 2.0

# Of each hypothesis: its probability beforehand, and the standard deviation of its slopes.
_PRIORS, _SPREADS = np.array([0.6, 0.25, 0.15]), np.array([0.0, 0.35, 1.0])
_REACH = 1.5  # Slopes this far apart in position share most of their error.
# The response may change, so no hypothesis is ever ruled out, and each period adds this variance to the slopes.
_LEAST_SCORE, _DRIFT = -9.0, 1e-5
_LARGEST_SURPRISE = 4.0  # In standard deviations. More speaks of a burst, and not of the price.
_FLATTEST = 0.2  # Of the told slope.

_PROBE = 0.35  # In position.
_LEAST_STEEPNESS = 0.8
_HORIZON = 100  # What a probe teaches is taken to pay for this many periods, and for a quarter as many as have passed.


class ToldResponse(Stateful):
    """Takes the told curve for the truth, which it is where the price is fixed."""

    def __init__(self, runs: int, bounds: tuple[float, float], told: Sequence[float]) -> None:
        prices = np.linspace(*bounds, _PRICES if bounds[1] > bounds[0] else 1)
        self.price_list = PriceList(prices, np.interp(prices, np.linspace(*bounds, len(told)), told), 0.0 * prices)
        self._runs = runs

    @property
    def trust(self) -> np.ndarray:
        """Each run's probability that the told curve is right."""
        return np.ones(self._runs)

    def corrections(self) -> np.ndarray:
        """Each run's factors on the told shares, at the price list's knots."""
        return np.ones((self._runs, 2))

    def shares(self, place: np.ndarray) -> np.ndarray:
        """The share of the demand that each run's place in the price list is thought to keep."""
        return self.price_list.told[place]

    def _place_of(self, price: np.ndarray) -> np.ndarray:
        prices = self.price_list.prices
        return np.searchsorted(prices[:-1] + np.diff(prices) / 2, price)

    def probe(self, place: np.ndarray, rate: np.ndarray, periods_seen: int) -> np.ndarray:
        """The places in the price list to play instead of the best ones, with this rate at a share of 1."""
        return place

    def learn(self, forecast: Forecast, period: np.ndarray, price: np.ndarray, arrivals: np.ndarray) -> None:
        """Take in a period, and pass it on to the forecast."""
        forecast.add(period, arrivals, self.shares(self._place_of(price)))

    def begin_day(self, forecast: Forecast, runs: np.ndarray) -> None:
        """Begin the marked runs' day in the forecast."""
        forecast.begin_day(runs)

    def assume_past_price(self, price: np.ndarray) -> None:
        """For a forecast that was learned at prices of which no record is left."""


class LearnedResponse(ToldResponse):
    """Doubts the told curve. ``slopes`` are the errors that the forecast and the planner now assume.

    A price's *effects* are what a unit of each slope adds to the logarithm of its share.
    """

    def __init__(self, runs: int, bounds: tuple[float, float], told: Sequence[float], periods: int) -> None:
        super().__init__(runs, bounds, told)
        prices, shares, _ = self.price_list
        falls = -np.diff(np.log(np.maximum(shares, _LEAST_SHARE)))
        steps = np.hypot(falls, _LEAST_ELASTICITY * np.diff(prices) / np.abs(prices).max())
        self._positions = np.append(0.0, np.cumsum(steps))
        top = self._positions[-1]
        self.price_list = PriceList(prices, shares, np.minimum(self._positions / top, 1 - 1e-12) * (_KNOTS - 1))
        centres, knots = np.linspace(0.0, top, _SLOPES), np.linspace(0.0, top, _KNOTS)
        hats = np.maximum(1.0 - np.abs((knots[1:] + knots[:-1])[:, None] / 2 - centres) / centres[1], 0.0)
        effects = -np.cumsum(np.vstack([np.zeros(_SLOPES), hats * knots[1]]), axis=0)
        # The curve turns about the price that brings most revenue, so the forecast's scale moves little.
        self._knot_effects = effects - effects[int(self.price_list.knots[np.argmax(prices * shares)])]
        low, high = (np.clip(self._positions + step, 0.0, top) for step in (-_PROBE, _PROBE))
        self._effects, below, above = (
            np.column_stack([np.interp(positions, knots, column) for column in self._knot_effects.T])
            for positions in (self._positions, low, high)
        )
        self._probed_slopes = (below - above) / (high - low)[:, None]  # The part that each has in a probe's answer.
        self._least_slopes = (_FLATTEST - 1.0) * np.interp(centres, self._positions[1:], falls / steps)
        self._correlation = 0.4 + 0.6 * np.exp(-0.5 * ((centres[:, None] - centres) / _REACH) ** 2)

        self.score = np.tile(np.log(_PRIORS), (runs, 1))
        self.means = np.zeros((runs, len(_PRIORS), _SLOPES))
        self.covariances = np.tile(_SPREADS[:, None, None] ** 2 * self._correlation, (runs, 1, 1, 1))
        self.slopes = np.zeros((runs, _SLOPES))
        # The mean effects of the prices behind each period's counts, behind its usual demand and behind today's level.
        self.counted_effects = np.zeros((runs, periods, _SLOPES))
        self.usual_effects = np.zeros((runs, periods, _SLOPES))
        self.level_effects = np.zeros((runs, _SLOPES))

    @property
    def trust(self) -> np.ndarray:
        """Each run's probability that the told curve is right."""
        return self._weights()[:, 0]

    def _weights(self) -> np.ndarray:
        weights = np.exp(self.score)
        return weights / weights.sum(1, keepdims=True)

    def corrections(self) -> np.ndarray:
        """Each run's factors on the told shares, at the price list's knots."""
        return np.exp(np.einsum("rs,ks->rk", self.slopes, self._knot_effects))

    def shares(self, place: np.ndarray) -> np.ndarray:
        """The share of the demand that each run's place in the price list is thought to keep."""
        return super().shares(place) * np.exp((self.slopes * self._effects[place]).sum(1))

    def probe(self, place: np.ndarray, rate: np.ndarray, periods_seen: int) -> np.ndarray:
        """Move the price up and down in turn, while a better slope is worth more than the move costs.

        Both losses are quadratic: that of a wrong slope in its error, and that of a probe in its size.
        """
        direction = self._probed_slopes[place]
        weights, errors = self._weights(), np.einsum("rhs,rs->rh", self.means, direction)
        variances = np.einsum("rhs,rs->rh", np.einsum("rhst,rt->rhs", self.covariances, direction), direction)
        error = (weights * errors).sum(1)
        steepness = np.maximum(1.0 + error, _LEAST_STEEPNESS)
        doubt = ((weights * (variances + errors**2)).sum(1) - error**2) / steepness**2
        arrivals = rate * self.shares(place)
        pays = (_HORIZON + periods_seen / 4) * arrivals * doubt**2 > 1.0
        if not pays.any():
            return place
        # A large pool learns from a small move.
        size = _PROBE / steepness / np.sqrt(1.0 + arrivals / 100.0)
        # The turns swap in each lap of the profile, or the profile would absorb them.
        periods = self.usual_effects.shape[1]
        side = (-1) ** (periods_seen % periods + periods_seen // periods)
        probed = np.searchsorted(self._positions, self._positions[place] + side * size)
        return np.where(pays, np.minimum(probed, _PRICES - 1), place)

    def learn(self, forecast: Forecast, period: np.ndarray, price: np.ndarray, arrivals: np.ndarray) -> None:
        """Take in a period, and pass it on to the forecast."""
        cells, place, level = (np.arange(self._runs), period), self._place_of(price), forecast.level.estimate()
        rate, shares, effects = forecast.rate(period, level), self.shares(place), self._effects[place]
        expected, distance = rate.mean * shares, effects - self.usual_effects[cells] - self.level_effects
        self._filter(distance * (expected > 0)[:, None], arrivals * (expected > 0), expected, rate.variance)
        forecast.add(period, arrivals, shares)
        self.level_effects += distance * (expected * level.variance / (1.0 + expected * rate.variance))[:, None]
        part = shares * (rate.mean > 0) / np.maximum(forecast.exposures[cells], 1e-300)
        self.counted_effects[cells] += part[:, None] * (effects - self.counted_effects[cells])
        # New slopes touch the whole profile, so a long one takes them less often. Later they move slowly anyway.
        if forecast.periods_seen % (1 + self.usual_effects.shape[1] // 100 + min(forecast.periods_seen // 50, 5)) == 0:
            self._adopt_slopes(forecast)

    def _filter(self, distance: np.ndarray, arrivals: np.ndarray, expected: np.ndarray, noise: np.ndarray) -> None:
        """Update each hypothesis. The rate is taken to have a gamma distribution, whose update is exact."""
        count, gains = arrivals[:, None], np.einsum("rhst,rt->rhs", self.covariances, distance)
        doubt = np.einsum("rhs,rs->rh", gains, distance)
        shift = np.einsum("rhs,rs->rh", self.means - self.slopes[:, None], distance)
        foreseen = np.maximum(expected[:, None] * np.exp(shift), 1e-100)
        variance = doubt + noise[:, None]
        surprise = ((count - foreseen) ** 2 / (1.0 + foreseen + foreseen**2 * variance)).min(1, keepdims=True)
        believed = np.minimum(_LARGEST_SURPRISE**2 / (surprise + 1e-9), 1.0)
        score = self.score + believed * count_log_likelihood(count, foreseen, variance)
        self.score = np.maximum(score - score.max(1, keepdims=True), _LEAST_SCORE)
        step = (np.log1p(count * variance) - np.log1p(foreseen * variance)) / variance
        self.means += gains * (believed * step)[..., None]
        information = believed * count / (1.0 + count * variance)
        self.covariances -= (gains * information[..., None])[..., None] * gains[:, :, None]
        self.covariances[:, 1:] += _DRIFT * self._correlation

    def _adopt_slopes(self, forecast: Forecast) -> None:
        slopes = np.maximum(np.einsum("rh,rhs->rs", self._weights(), self.means), self._least_slopes)
        change, self.slopes = slopes - self.slopes, slopes
        behind = self.counted_effects, self.usual_effects, self.level_effects
        forecast.rescale(*(np.exp(np.einsum("r...s,rs->r...", effects, change)) for effects in behind))

    def begin_day(self, forecast: Forecast, runs: np.ndarray) -> None:
        """A period's usual demand rests on its neighbours' prices too, as far as it was shrunk towards them."""
        runs = forecast.begin_day(runs)
        self.level_effects[runs] = 0.0
        if (estimated := runs & (forecast.estimated_at == forecast.periods_seen)).any():
            effects, counts = self.counted_effects[estimated], forecast.counts[estimated][..., None] + 1e-9
            overall = (counts * effects).sum(1, keepdims=True) / counts.sum(1, keepdims=True)
            nearby = (around(counts * effects, 2) + overall) / (around(counts, 2) + 1.0)
            own = np.minimum(counts * forecast.usual_variance[estimated][..., None], 1.0)
            self.usual_effects[estimated] = own * effects + (1.0 - own) * nearby

    def assume_past_price(self, price: np.ndarray) -> None:
        """For a forecast that was learned at prices of which no record is left."""
        self.counted_effects[:] = self.usual_effects[:] = self._effects[self._place_of(price), None]
