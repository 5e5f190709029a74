"""Prices, Greeks and implied vols of single contracts, on bare arrays that broadcast."""

from jaxrisk.pricing._black_scholes import black_scholes
from jaxrisk.pricing._greeks import Greeks, greeks
from jaxrisk.pricing._implied_vol import ImpliedVol, ImpliedVolStatus, implied_vol
from jaxrisk.pricing._tuned_black import tuned_black as tuned_black

__all__ = ["Greeks", "ImpliedVol", "ImpliedVolStatus", "black_scholes", "greeks", "implied_vol"]
