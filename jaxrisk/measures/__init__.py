"""From the P&L of scenarios to one number, positive for a loss."""

from jaxrisk.measures._extreme import ParetoTail, fit_pareto_tail
from jaxrisk.measures._host import host_tail as host_tail
from jaxrisk.measures._host import host_var_and_es as host_var_and_es
from jaxrisk.measures._interval import SamplingInterval, sampling_interval
from jaxrisk.measures._interval import host_sampling_interval as host_sampling_interval
from jaxrisk.measures._sample import tail_fraction as tail_fraction
from jaxrisk.measures._smoothed import check_smoothing as check_smoothing
from jaxrisk.measures._smoothed import smoothed_expected_shortfall
from jaxrisk.measures._spectral import exponential_distortion, power_distortion, spectral_risk
from jaxrisk.measures._tail import expected_shortfall, tail_weights, value_at_risk
from jaxrisk.measures._tail import summarise_tail as summarise_tail

__all__ = [
    "ParetoTail",
    "SamplingInterval",
    "expected_shortfall",
    "exponential_distortion",
    "fit_pareto_tail",
    "power_distortion",
    "sampling_interval",
    "smoothed_expected_shortfall",
    "spectral_risk",
    "tail_weights",
    "value_at_risk",
]
