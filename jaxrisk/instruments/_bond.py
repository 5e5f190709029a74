"""Bills, notes and certificates of deposit with fixed coupons, valued from their own price."""

import calendar
import datetime as dt
from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxrisk.domain import FactorKind, Position, PositionRows
from jaxrisk.domain.calendar import DAYS_PER_YEAR
from jaxrisk.domain.currencies import tenor_of
from jaxrisk.instruments._instrument import Instrument

PAR = 100.0
_MONTHS_A_COUPON = 6
# Few widths of terms, since each is a compilation.
_PAYMENTS_A_STEP = 64
_NEWTON_STEPS = 50
_LEAST_PRICE, _MOST_PRICE = 5.0, 250.0


class Bond(Instrument):
    """Its yield is `rate`, and moves with the point of the curve that is its underlying.

    That point is an index which stands at 100 today and moves as a zero-coupon bond of its tenor
    does. The price is clean today. Later it includes the interest earned since, paid or not.
    """

    name, factors = "bond", (FactorKind.SPOT,)

    def price(self, contract: PositionRows) -> Array:
        """See `Instrument`. The terms are those that `dated_columns` gives."""
        terms = contract.terms
        end = terms.shape[-1] // 2 * 2
        tenor, accrued = terms[..., 0], terms[..., 1]
        before_maturity, amounts = terms[..., 2:end:2], terms[..., 3:end:2]
        rate = contract.rate - jnp.log(contract.spot / PAR) / tenor
        times = contract.time_to_expiry[..., None] - before_maturity
        discounts = jnp.exp(-rate[..., None] * jnp.where(times > 0, times, 0))
        return jnp.sum(amounts * discounts, axis=-1) - accrued

    def dated_columns(
        self, rows: Sequence[Position], today: dt.date, times: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Returns each row's yield, and its tenor, accrued interest and payments as terms."""
        schedules = [_payments(row, today) for row in rows]
        steps = -(-max(len(amounts) for _, amounts, _ in schedules) // _PAYMENTS_A_STEP)
        terms, yields = np.zeros((len(rows), 2 + 2 * steps * _PAYMENTS_A_STEP)), np.zeros(len(rows))
        for at, (row, (before, amounts, accrued)) in enumerate(zip(rows, schedules, strict=True)):
            own = [tenor_of(row.underlying), accrued, *np.column_stack([before, amounts]).ravel()]
            terms[at, : len(own)] = own
            if times[at] > 0 and row.price and not self.problem(row, PAR, False):
                yields[at] = _yield(row.price + accrued, times[at] - before, amounts)
        return {"terms": terms, "rate": yields, "vol": np.zeros(len(rows))}

    def path_days(self, expiry_days: np.ndarray, horizon: int) -> np.ndarray:
        """None, since what it pays at maturity is fixed."""
        return expiry_days[:0]

    def problem(self, row: Position, spot: float, has_dividends: bool) -> tuple[str, str] | None:
        """See `Instrument`."""
        if not _LEAST_PRICE <= (row.price or 0) <= _MOST_PRICE:
            price = "no price" if row.price is None else f"the price {row.price:g}"
            return f"The {row.description} has {price}", "Give its price per 100 of face value"
        return None

    def price_range(self, row: Position) -> tuple[float, float]:
        """See `Instrument`."""
        return 0.0, np.inf


def _payments(row: Position, today: dt.date) -> tuple[np.ndarray, np.ndarray, float]:
    """Returns each payment's years before maturity and its amount, and the interest accrued."""
    maturity = row.expiry
    assert maturity is not None
    if not row.coupon or maturity <= today:
        return np.zeros(1), np.full(1, PAR), 0.0
    days = [maturity]
    while days[-1] > today:
        days.append(_months_before(maturity, _MONTHS_A_COUPON * len(days)))
    coupon = PAR * row.coupon * _MONTHS_A_COUPON / 12
    before = np.array([(maturity - day).days / DAYS_PER_YEAR for day in days[:-1]])
    return before, coupon + PAR * (before == 0), coupon * (today - days[-1]) / (days[-2] - days[-1])


def _months_before(day: dt.date, months: int) -> dt.date:
    """A bond that matures at a month's end pays at months' ends."""
    year, month = divmod(12 * day.year + day.month - 1 - months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    is_month_end = (day + dt.timedelta(days=1)).day == 1
    return dt.date(year, month + 1, last if is_month_end else min(day.day, last))


def _yield(dirty_price: float, times: np.ndarray, amounts: np.ndarray) -> float:
    """Newton's method on the log price, which is convex in the yield and so always converges."""
    rate = 0.0
    for _ in range(_NEWTON_STEPS):
        values = amounts * np.exp(-rate * times)
        rate += np.log(values.sum() / dirty_price) * values.sum() / (values @ times)
    return float(rate)
