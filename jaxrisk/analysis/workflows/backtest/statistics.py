"""The tests that a series of forecasts is put to."""

import math

import numpy as np

from jaxrisk.analysis.workflows.backtest.results import Verdict

BASEL_DAYS = 250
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
    hits, tail = exceeds(pnl, var), 1 - confidence
    coverage = 2 * (_log_likelihood(hits, hits.mean()) - _log_likelihood(hits, tail))
    after = [hits[1:][hits[:-1] == state] for state in (False, True)]
    clustering = 2 * (sum(map(_best_log_likelihood, after)) - _best_log_likelihood(hits[1:]))
    # With no exception to follow, there is nothing to test.
    clustering = clustering if len(after[1]) else math.nan
    span = min(len(hits), max(1, BASEL_DAYS // horizon))
    counts = np.convolve(hits, np.ones(span, int), "valid")
    ratios = -pnl[hits & (es > 0)] / es[hits & (es > 0)]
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
        zone=_zone(int(counts[-1]), span, tail),
        worst_250_days=int(counts.max()),
        worst_zone=_zone(int(counts.max()), span, tail),
        es_ratio=float(ratios.mean()) if len(ratios) else math.nan,
        es_p=_mean_above_one(ratios),
        var=var,
        es=es,
    )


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
