"""The lecture notes' variance-covariance VaR of three assets. They round the normal quantiles."""

import jax
import jax.numpy as jnp

from jaxrisk.engine import delta_normal

jax.config.update("jax_enable_x64", True)

PRINTED = {0.95: 635_587, 0.99: 899_095}

holdings = 23e6 * jnp.array([0.087, 0.739, 0.174])
covariance = jnp.array([[9e-4, -8e-5, 7e-5], [-8e-5, 4e-4, -1e-4], [7e-5, -1e-4, 3e-3]])

print(f"{'VaR':30}{'ours':>10}{'printed':>10}")
for confidence, theirs in PRINTED.items():
    ours = delta_normal(holdings, covariance, confidence).var
    print(f"{f'at {confidence:.0%}':30}{ours:10.0f}{theirs:10}")
