"""Mathematics without finance. Internal, but for the names in `__all__`."""

from jaxrisk.numerics._arrays import as_floats as as_floats
from jaxrisk.numerics._arrays import matmul as matmul
from jaxrisk.numerics._derivatives import only_by_rule as only_by_rule
from jaxrisk.numerics._derivatives import with_derivative_if as with_derivative_if
from jaxrisk.numerics._derivatives import without_derivative as without_derivative
from jaxrisk.numerics._elementary import bounded_exp as bounded_exp
from jaxrisk.numerics._elementary import positive_log as positive_log
from jaxrisk.numerics._elementary import safe_sqrt as safe_sqrt
from jaxrisk.numerics._interpolation import chebyshev_nodes as chebyshev_nodes
from jaxrisk.numerics._interpolation import cubic_weights as cubic_weights
from jaxrisk.numerics._interpolation import gauss_legendre as gauss_legendre
from jaxrisk.numerics._interpolation import lagrange_weights as lagrange_weights
from jaxrisk.numerics._least_squares import least_squares as least_squares
from jaxrisk.numerics._matrices import RepairedCorrelation, nearest_correlation
from jaxrisk.numerics._matrices import matrix_root as matrix_root
from jaxrisk.numerics._matrices import split_covariance as split_covariance
from jaxrisk.numerics._normal import PDF_AT_ZERO as PDF_AT_ZERO
from jaxrisk.numerics._normal import TAIL_UNDERFLOWS as TAIL_UNDERFLOWS
from jaxrisk.numerics._normal import TAIL_VANISHES as TAIL_VANISHES
from jaxrisk.numerics._normal import mills_ratio as mills_ratio
from jaxrisk.numerics._normal import normal_cdf as normal_cdf
from jaxrisk.numerics._normal import normal_pdf as normal_pdf
from jaxrisk.numerics._normal import quick_normal_cdf as quick_normal_cdf
from jaxrisk.numerics._normal import scaled_normal_cdf as scaled_normal_cdf
from jaxrisk.numerics._normal import short_mills_fraction as short_mills_fraction
from jaxrisk.numerics._projection import Polytope as Polytope
from jaxrisk.numerics._random import keyed_normals as keyed_normals
from jaxrisk.numerics._random import normal_rows as normal_rows
from jaxrisk.numerics._random import row_keys as row_keys
from jaxrisk.numerics._roots import bracketed_root as bracketed_root

__all__ = ["RepairedCorrelation", "nearest_correlation"]
