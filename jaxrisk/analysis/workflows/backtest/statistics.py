"""The tests that a series of forecasts is put to."""

import dataclasses
import math

import numpy as np

from jaxrisk.analysis.workflows.backtest.results import Verdict

BASEL_DAYS = 250
SIGNIFICANCE = 0.05
# Basel's MAR32.42: Spearman's correlation and the Kolmogorov-Smirnov distance that bound a zone.
_GREEN_ATTRIBUTION, _RED_ATTRIBUTION = (0.80, 0.09), (0.70, 0.12)
_FEWEST_FOR_ATTRIBUTION = 10
_YELLOW, _RED = 0.95, 0.9999
_FEWEST_FOR_ES, _RESAMPLES, _MOST_DRAWS = 3, 10_000, 20_000_000
# A riskless book's P&L and VaR differ by rounding alone.
_ROUNDING = 1e-9


def exceeds(pnl: np.ndarray, var: np.ndarray) -> np.ndarray:
    """Whether each loss is above its VaR."""
    return np.asarray(-pnl > var + _ROUNDING * (1 + abs(var)))


def judge(
    pnl: np.ndarray,
    var: np.ndarray,
    es: np.ndarray,
    *,
    model: str,
    method: str,
    confidence: float,
    horizon: int,
) -> Verdict:
    """`es` is NaN where there was no forecast of it."""
    from scipy.stats import binomtest

    hits, tail = exceeds(pnl, var), 1 - confidence
    coverage = 2 * (_log_likelihood(hits, hits.mean()) - _log_likelihood(hits, tail))
    after = [hits[1:][hits[:-1] == state] for state in (False, True)]
    clustering = 2 * (sum(map(_best_log_likelihood, after)) - _best_log_likelihood(hits[1:]))
    # With no exception to follow, there is nothing to test.
    clustering = clustering if len(after[1]) else math.nan
    span = min(len(hits), max(1, BASEL_DAYS // horizon))
    counts = np.convolve(hits, np.ones(span, int), "valid")
    ratios = -pnl[hits & (es > 0)] / es[hits & (es > 0)]
    zone = _zone(int(counts[-1]), span, tail)
    binomial_p = float(binomtest(int(hits.sum()), len(hits), tail).pvalue)
    excess = int(np.sign(hits.mean() - tail)) if binomial_p < SIGNIFICANCE else 0
    pinball, size = float(np.mean((tail - hits) * (pnl + var))), float(np.mean(abs(pnl)))
    return Verdict(
        model=model,
        method=method,
        confidence=confidence,
        days=len(hits),
        exceptions=int(hits.sum()),
        exception_rate=float(hits.mean()),
        kupiec_p=_chi_square_tail(coverage, 1),
        christoffersen_p=_chi_square_tail(clustering, 1),
        conditional_coverage_p=_chi_square_tail(coverage + clustering, 2),
        zone=zone,
        worst_250_days=int(counts.max()),
        worst_zone=_zone(int(counts.max()), span, tail),
        es_ratio=float(ratios.mean()) if len(ratios) else math.nan,
        es_p=_mean_above_one(ratios),
        var=var,
        es=es,
        binomial_p=binomial_p,
        verdict=_in_words(zone, excess, is_whole=span == len(hits)),
        pinball_loss=pinball,
        relative_pinball_loss=pinball / size if size else math.nan,
    )


def with_attribution(verdict: Verdict, pnl: np.ndarray, predicted: np.ndarray) -> Verdict:
    """Returns it with Basel's P&L attribution test, on the days that have a prediction."""
    from scipy.stats import ks_2samp, spearmanr

    pnl, predicted = pnl[~np.isnan(predicted)], predicted[~np.isnan(predicted)]
    if len(pnl) < _FEWEST_FOR_ATTRIBUTION or not (np.ptp(pnl) and np.ptp(predicted)):
        return verdict
    rank = float(spearmanr(pnl, predicted).statistic)
    # The distance is a ratio of counts, and may lie just on a bound.
    distance = round(float(ks_2samp(pnl, predicted, method="asymp").statistic), 12)
    is_green = rank > _GREEN_ATTRIBUTION[0] and distance < _GREEN_ATTRIBUTION[1]
    is_red = rank < _RED_ATTRIBUTION[0] or distance > _RED_ATTRIBUTION[1]
    zone = "green" if is_green else "red" if is_red else "amber"
    return dataclasses.replace(
        verdict, spearman=rank, kolmogorov_smirnov=distance, attribution_zone=zone
    )


def _in_words(zone: str, excess: int, *, is_whole: bool) -> str:
    """`excess` is 1 or -1 if the whole test has clearly too many exceptions, or too few."""
    where = f"the zone is {zone}" if is_whole else f"the latest {BASEL_DAYS} days are {zone}"
    if zone == "green":
        return {
            -1: f"The VaR is too high, which no zone counts against it: {where}",
            0: f"That rate passes, and {where}",
            1: f"The VaR was too low over the whole test, though {where}",
        }[excess]
    if excess > 0:
        return f"The VaR is too low, and {where}"
    if zone == "red":
        return f"The VaR has lately been too low: {where}"
    whole = "it was too high overall" if excess else "chance could explain the rate"
    return f"The VaR is in doubt: {where}, though {whole}"


def _log_likelihood(hits: np.ndarray, chance: float) -> float:
    from scipy.special import xlogy

    return float(xlogy(hits.sum(), chance) + xlogy((~hits).sum(), 1 - chance))


def _best_log_likelihood(hits: np.ndarray) -> float:
    return _log_likelihood(hits, float(hits.mean())) if len(hits) else 0.0


def _chi_square_tail(statistic: float, freedom: int) -> float:
    from scipy.special import chdtrc

    return float(chdtrc(freedom, np.maximum(statistic, 0)))


def _zone(count: int, span: int, tail: float) -> str:
    from scipy.special import bdtr

    at_most = bdtr(count, span, tail)
    return "green" if at_most < _YELLOW or not count else "yellow" if at_most < _RED else "red"


def _mean_above_one(ratios: np.ndarray) -> float:
    """By the bootstrap of a t statistic, since the ratios are skewed."""
    if len(ratios) < _FEWEST_FOR_ES or not ratios.std():
        return math.nan
    resamples = min(_RESAMPLES, _MOST_DRAWS // len(ratios))
    draws = np.random.default_rng(0).choice(ratios - ratios.mean(), (resamples, len(ratios)))
    beyond = draws.mean(axis=1) * ratios.std() >= (ratios.mean() - 1) * draws.std(axis=1)
    return float((beyond.sum() + 1) / (resamples + 1))
