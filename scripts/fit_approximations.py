"""Fit the approximations in `jaxrisk/numerics` and print their coefficients.

The Mills ratio is fitted by linearised least squares in 50 digits, reweighted towards the minimax
fit (Lawson's iteration).
"""

from collections.abc import Callable

import mpmath as mp

mp.mp.dps = 50
POINTS = 240
ROUNDS = 40


def mills_ratio(x: mp.mpf) -> mp.mpf:
    return mp.ncdf(-x) / mp.npdf(x)


def fit(degree: int, reach: float, importance: Callable[[mp.mpf], mp.mpf]) -> None:
    """Print P of `degree` and Q of one more, with P / Q exact at 0, and the weighted error."""
    # Chebyshev nodes in x / (x + 4), which spreads a half line evenly enough.
    top = mp.mpf(reach) / (reach + 4)
    nodes = [top * mp.sin(mp.pi * k / (2 * POINTS)) ** 2 for k in range(1, POINTS + 1)]
    xs = [4 * node / (1 - node) for node in nodes]
    targets = [mills_ratio(x) for x in xs]
    scales = [importance(x) for x in xs]
    at_zero = mills_ratio(mp.mpf(0))
    emphasis = [mp.mpf(1)] * POINTS
    below = [(1 + x) ** (degree + 1) for x in xs]
    for step in range(ROUNDS):
        rows, right = [], []
        for x, target, scale, share, q in zip(xs, targets, scales, emphasis, below, strict=True):
            weight = scale * mp.sqrt(share) / q
            powers = [weight * x**k for k in range(1, degree + 2)]
            rows.append(powers[:-1] + [-target * power for power in powers])
            right.append(weight * (target - at_zero))
        solution = list(mp.qr_solve(mp.matrix(rows), mp.matrix(right))[0])
        numerator, denominator = [at_zero, *solution[:degree]], [1, *solution[degree:]]
        below = [sum(c * x**k for k, c in enumerate(denominator)) for x in xs]
        errors = [
            scale * abs(sum(c * x**k for k, c in enumerate(numerator)) / q - target)
            for x, q, target, scale in zip(xs, below, targets, scales, strict=True)
        ]
        if step >= 5:
            emphasis = [e * w / max(errors) for e, w in zip(errors, emphasis, strict=True)]
    print(f"degree {degree}, worst error {mp.nstr(max(errors), 2)}")
    print(" numerator  ", tuple(float(c) for c in numerator))
    print(" denominator", tuple(float(c) for c in denominator))


if __name__ == "__main__":
    print("Mills ratio, for relative error")
    fit(9, 1000.0, lambda x: 1 / mills_ratio(x))
    print("Mills ratio, for absolute error in the probability")
    fit(6, 9.0, mp.npdf)
    fit(3, 7.0, mp.npdf)
    print("Exponential")
    series, error = mp.chebyfit(mp.exp, [-mp.log(2) / 2, mp.log(2) / 2], 12, error=True, asc=True)
    print(f"worst error {mp.nstr(error, 2)}", tuple(float(c) for c in series))
