"""From the P&L of scenarios to one number, positive for a loss."""

from jaxrisk.measures._interval import SamplingInterval, sampling_interval
from jaxrisk.measures._spectral import exponential_distortion, power_distortion, spectral_risk
from jaxrisk.measures._tail import expected_shortfall, tail_weights, value_at_risk

__all__ = [
    "SamplingInterval",
    "expected_shortfall",
    "exponential_distortion",
    "power_distortion",
    "sampling_interval",
    "spectral_risk",
    "tail_weights",
    "value_at_risk",
]
