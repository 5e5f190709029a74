"""Returns for the days that a history lacks: a beta to a donor, plus a risk of its own."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxrisk._defaults import DEFAULT_DECAY
from jaxrisk.analysis.market.data import MarketData
from jaxrisk.analysis.market.fill_donors import EQUITY, Donors, levered, main_factor
from jaxrisk.analysis.market.fill_noise import keyed_noise, typical_of_today
from jaxrisk.analysis.options.notes import Estimate, Notes
from jaxrisk.domain import FactorKind
from jaxrisk.domain.calendar import DAYS_PER_YEAR, TRADING_DAYS_PER_YEAR
from jaxrisk.domain.reference import STOCK, AssetClass

# A prior counts for this many days of a name's own prices.
_BETA_PRIOR_DAYS, _RISK_PRIOR_DAYS = 30, 5
_HALF_LIFE_DAYS = 250
# A name's own risk goes as this power of the market's vol.
_CLUSTERING = 0.6
# No day is taken to be calmer than this share of the mean variance.
_CALMEST = 0.05
# A vol index's daily log change for each standard deviation of spot, and the noise around that.
_INDEX_VOL_PRIOR, _STOCK_VOL_PRIOR = (-0.06, 0.045), (-0.023, 0.033)


class Filled(NamedTuple):
    """A whole column of daily log returns.

    Attributes:
        is_real: the days that some history gave.
        is_informed: those, and the days on which a donor's history gave the beta something to move.
        donor: as a sentence names it; empty if there is none.
        guess: its vol, if neither a history nor the user gave one.
    """

    moves: np.ndarray
    is_real: np.ndarray
    is_informed: np.ndarray
    donor: str = ""
    guess: Estimate | None = None


class _Spans(NamedTuple):
    """The stretches from each of a series' prices to the next, most of them one day long."""

    starts: np.ndarray
    ends: np.ndarray
    moves: np.ndarray

    @classmethod
    def of(cls, log_levels: np.ndarray) -> "_Spans":
        priced = np.flatnonzero(np.isfinite(log_levels))
        return cls(priced[:-1], priced[1:], np.diff(log_levels[priced]))

    def sums(self, daily: np.ndarray) -> np.ndarray:
        running = np.concatenate([[0.0], np.cumsum(daily)])
        return np.asarray(running[self.ends] - running[self.starts])

    def weights(self, is_usable: np.ndarray) -> np.ndarray:
        """Later stretches count for more, and one with a day that is not usable for nothing."""
        is_whole = self.sums(~is_usable) == 0
        age = np.maximum(self.ends[is_whole].max(initial=0) - self.ends, 0)
        return np.asarray(is_whole * 0.5 ** (age / _HALF_LIFE_DAYS))


class Filler:
    """Fills any name on a set of dates, whatever other names are asked for.

    Args:
        data: all the histories, and the vols that are known.
        dates: of the prices.
        notes: for the estimates, and their `lean`.
        has_own_risk: False for the beta's part alone.
        fitted_days: if given, betas and risks are estimated from this many first returns alone.
        benchmarks: those that were filled before on these dates, which stay as they were.
    """

    def __init__(
        self,
        data: MarketData,
        dates: np.ndarray,
        notes: Notes,
        *,
        has_own_risk: bool = True,
        fitted_days: int | None = None,
        benchmarks: Mapping[str, Filled] | None = None,
    ) -> None:
        self.benchmarks = dict(benchmarks or {})
        self._data, self._dates, self._notes = data, dates, notes
        self._has_own_risk, self._knows_today = has_own_risk, fitted_days is None
        self._is_fitted = np.arange(len(dates) - 1) < (fitted_days or len(dates))
        self._donors = Donors(data, dates, slice(fitted_days))

    def spot(self, name: str, log_levels: np.ndarray) -> Filled:
        """Returns a name's own returns where it has them, and else its benchmark's, levered."""
        own, profile = np.diff(log_levels), self._data.profile_of(name)
        is_real = np.isfinite(own)
        if is_real.all():
            return Filled(own, is_real, is_real)
        benchmark = self._benchmark(name)
        donor = levered(benchmark.moves, profile.gearing)
        variances = self._variances(donor)
        usual = variances[:-1][self._is_fitted].mean()
        shape = np.sqrt(variances[:-1] / (usual or 1.0))
        twist = profile.twist or 0.0
        prior = np.cos(twist), np.hypot(profile.tracking_error, np.sin(twist)) * np.sqrt(usual)
        beta, risk = self._fit(log_levels, donor, benchmark.is_real, shape, prior)
        noise = keyed_noise(f"{name} tracking", self._dates[1:])
        moves = self._joined(log_levels, beta * donor, risk * shape, noise)
        if guess := benchmark.guess:
            value, low, high = (abs(profile.gearing) * x for x in guess[2:5])
            self._notes.estimate(Estimate(name, "vol", value, low, high, guess.basis))
        label = benchmark.donor
        if (benchmark.is_real & ~is_real).any():
            label = next((x for x in self._donors.trackers(profile.benchmark) if x != name), label)
        return Filled(moves, is_real, is_real | benchmark.is_informed, label)

    def vol(self, name: str, log_levels: np.ndarray, spot: Filled | None) -> Filled:
        """Returns a vol index's own changes where it has them, and else those that spot implies."""
        own, profile = np.diff(log_levels), self._data.profile_of(name)
        is_real = np.isfinite(own)
        if is_real.all():
            return Filled(own, is_real, is_real)
        spot = spot or self.spot(name, self._donors.log_levels(name))
        deviations = np.sqrt(self._variances(spot.moves)[:-1])
        surprise = spot.moves / np.where(deviations > 0, deviations, 1)
        if self._is_fitted.sum() >= TRADING_DAYS_PER_YEAR:
            # Spot drifts up over the years, and vol does not drift down with it.
            surprise = surprise - surprise[self._is_fitted].mean()
        slope, risk = _INDEX_VOL_PRIOR if profile.asset_class.is_basket else _STOCK_VOL_PRIOR
        if main_factor(profile.asset_class) == EQUITY:
            prior = slope * np.sign(profile.loadings[EQUITY]), risk
        else:
            prior = 0.0, np.hypot(slope, risk)
        shape = np.ones(len(own))
        slope, risk = self._fit(log_levels, surprise, spot.is_real, shape, prior)
        noise = keyed_noise(f"{name} vol", self._dates[1:])
        moves = self._joined(log_levels, slope * surprise, risk * shape, noise)
        return Filled(moves, is_real, is_real | spot.is_informed, "its spot")

    def _benchmark(self, name: str) -> Filled:
        """Names that track one benchmark share its fill, so that a hedge among them stays one."""
        profile = self._data.profile_of(name)
        key = profile.benchmark
        if key not in self.benchmarks:
            known = self._donors.benchmark(key)
            is_real = np.isfinite(known)
            filled = Filled(known, is_real, is_real)
            if not is_real.all():
                filled = self._from_factor(key, profile.asset_class, self._clock(name))
            self.benchmarks[key] = filled._replace(
                moves=np.where(is_real, known, filled.moves),
                is_real=is_real,
                is_informed=is_real | filled.is_informed,
            )
        return self.benchmarks[key]

    def _from_factor(self, benchmark: str, kind: AssetClass, clock: np.ndarray) -> Filled:
        log_levels = np.full(len(self._dates), np.nan)
        for lead in self._donors.trackers(benchmark)[:1]:
            log_levels = self._donors.log_levels(lead) / self._data.profile_of(lead).leverage
        donor = self._donors.factor_for(benchmark, kind)
        has_donor = np.isfinite(donor.moves)
        fitted = donor.moves[has_donor & self._is_fitted]
        factor = donor.moves / (np.sqrt(np.mean(fitted**2)) if fitted.any() else 1.0)
        common = self._variances(factor) if fitted.any() else np.ones(len(self._dates))
        own = common**_CLUSTERING / np.mean(common[:-1][self._is_fitted] ** _CLUSTERING)

        correlation = kind.loadings[donor.factor] * donor.quality
        if peers := self._donors.peers if kind == STOCK and self._knows_today else None:
            correlation = peers.correlation
        regime = correlation**2 * common + (1 - correlation**2) * own
        today = 1.0
        if self._knows_today:
            # This is the EWMA that the filled returns will end on, over their mean variance.
            lagging = self._variances(np.sqrt(own[:-1]))[-1]
            today = correlation**2 * common[-1] + (1 - correlation**2) * lagging
        vol, basis = self._stated_vol(benchmark), ""
        if vol is None and peers:
            vol = peers.deviation * np.sqrt(TRADING_DAYS_PER_YEAR)
            basis = "the median vol of the stocks that have histories"
        elif vol is None:
            vol = kind.vol * np.sqrt(today)
            basis = f"the usual vol of {kind.label}" + ", in today's market" * bool(fitted.any())
        spans, guess = _Spans.of(log_levels), None
        if basis and not len(spans.moves):
            guess = Estimate(
                benchmark, "vol", float(vol), vol / kind.doubt, vol * kind.doubt, basis
            )
            vol = Notes(lean=self._notes.lean).estimate(guess)

        # The name's own prices tell its size even on days when the donor has none.
        prior = vol**2 / TRADING_DAYS_PER_YEAR / today
        weights = spans.weights(self._is_fitted)
        size = _shrunk_deviation(spans.moves**2 / spans.sums(regime[:-1] * clock), weights, prior)
        shape, factor = np.sqrt(own[:-1] * clock), np.nan_to_num(factor)
        priors = correlation * size, np.sqrt(1 - correlation**2) * size
        beta, risk = self._fit(log_levels, factor, has_donor, shape, priors)

        # Where no history shows the factor, every name takes the same noise in its place.
        unseen = beta * np.sqrt(common[:-1] * clock) * ~has_donor
        loadings = {f"{name} factor": x for name, x in kind.loadings.items()}
        loadings[benchmark] = np.sqrt(1 - sum(x**2 for x in kind.loadings.values()))
        loadings[f"{donor.factor} factor"] *= np.sqrt(max(1 - donor.quality**2, 0))
        mixed = sum(x * keyed_noise(key, self._dates[1:]) for key, x in loadings.items())
        noise = risk * shape * mixed / np.linalg.norm([*loadings.values()])
        noise += unseen * keyed_noise(f"{donor.factor} unseen", self._dates[1:])
        deviations = np.hypot(risk * shape, unseen)
        noise /= np.where(deviations > 0, deviations, 1)
        moves = self._joined(log_levels, beta * factor, deviations, noise)
        return Filled(moves, np.isfinite(np.diff(log_levels)), has_donor, donor.label, guess)

    def _stated_vol(self, benchmark: str) -> float | None:
        """From `--vol`, or else the marks, of a name that tracks the benchmark."""
        data = self._data
        marked = {
            x.name: level.value for x, level in data.levels.items() if x.kind == FactorKind.VOL
        }
        for vols in (data.vols, marked):
            own = [x for x in vols if data.profile_of(x).benchmark == benchmark and vols[x] > 0]
            for name in sorted(own, key=lambda x: (data.profile_of(x).leverage != 1, x)):
                return vols[name] / abs(data.profile_of(name).gearing)
        return None

    def _clock(self, name: str) -> np.ndarray:
        """Each return's variance, in 252nds of a year's."""
        days = np.diff(self._dates).astype(float)
        if self._data.calendar_of(name).never_closes:
            return np.asarray(days * TRADING_DAYS_PER_YEAR / DAYS_PER_YEAR)
        return np.ones_like(days)

    def _variances(self, moves: np.ndarray) -> np.ndarray:
        """The EWMA on the eve of each day, and last, today's. An unknown day is a usual one."""
        usual = float(np.nanmean(moves[self._is_fitted] ** 2))
        squares = np.where(np.isnan(moves), usual, moves**2).tolist()
        variances = itertools.accumulate(
            squares, lambda x, y: DEFAULT_DECAY * x + (1 - DEFAULT_DECAY) * y, initial=usual
        )
        return np.asarray(np.maximum(np.fromiter(variances, float), _CALMEST * usual))

    def _fit(
        self,
        log_levels: np.ndarray,
        donor: np.ndarray,
        has_donor: np.ndarray,
        shape: np.ndarray,
        prior: tuple[float, float],
    ) -> tuple[float, float]:
        """The beta, and the own risk for a `shape` of 1: weighted least squares, with a prior."""
        spans, usual = _Spans.of(log_levels), np.mean(donor[self._is_fitted] ** 2)
        weights = spans.weights(has_donor & self._is_fitted)
        if not usual or not weights.any():
            return prior
        moves, variances = spans.sums(donor), spans.sums(shape**2)
        precision, firmness = weights / variances, _BETA_PRIOR_DAYS * usual
        beta = (precision @ (moves * spans.moves) + firmness * prior[0]) / (
            precision @ moves**2 + firmness
        )
        squares = (spans.moves - beta * moves) ** 2 / variances
        return float(beta), _shrunk_deviation(squares, weights, prior[1] ** 2)

    def _joined(
        self,
        log_levels: np.ndarray,
        explained: np.ndarray,
        deviations: np.ndarray,
        noise: np.ndarray,
    ) -> np.ndarray:
        """The real returns and the filled ones, which across a gap add up to the real move."""
        own, spans = np.diff(log_levels), _Spans.of(log_levels)
        if self._has_own_risk and self._knows_today:
            noise = typical_of_today(noise, explained, deviations, np.isnan(own))
        moves = explained + self._has_own_risk * deviations * noise
        if len(spans.moves):
            days = spans.ends - spans.starts
            missed = (spans.moves - spans.sums(moves)) / days
            moves[spans.starts[0] : spans.ends[-1]] += np.repeat(missed, days)
        return np.where(np.isnan(own), moves, own)


def _shrunk_deviation(squares: np.ndarray, weights: np.ndarray, prior: float) -> float:
    total = weights @ squares + _RISK_PRIOR_DAYS * prior
    return float(np.sqrt(total / (weights.sum() + _RISK_PRIOR_DAYS)))
