"""Fratini: a call priced as insurance under normal returns, and under ARCH(1).

The ARCH recursion in the paper has a slip, and the call needs a cap: docs/methods.md.
"""

import jax

from jaxrisk.actuarial import ARCH1Returns, NormalReturns, premium

jax.config.update("jax_enable_x64", True)

law = NormalReturns(mean=0.0, sd=0.1, periods=20)
rows = {
    "Black-Scholes": (premium(NormalReturns(-0.005, 0.1, 20), 1, 1.1), 0.140),
    "expected payoff": (premium(law, 1, 1.1), 0.198),
    "90% VaR of the payoff": (premium(law, 1, 1.1, principle="var", confidence=0.9), 0.674),
    "90% ES of the payoff": (premium(law, 1, 1.1, principle="es", confidence=0.9), 1.133),
    "expected, under ARCH(1)": (premium(ARCH1Returns(0.0, 0.1, 0.5, 10), 1, 1.05), 0.124),
}

print(f"{'Premium':30}{'ours':>10}{'printed':>10}")
for name, (ours, theirs) in rows.items():
    print(f"{name:30}{ours.price:10.3f}{theirs:10.3f}")
