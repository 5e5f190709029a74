"""What a writer who does not hedge should charge (Fratini): return laws times premium principles.

Means, standard deviations and rates are per period.
"""

from jaxrisk.actuarial._arch import ARCH1Returns
from jaxrisk.actuarial._basket import BasketPremium, basket_premium
from jaxrisk.actuarial._credit import credit_spread, defaultable_premium, merton_spread
from jaxrisk.actuarial._law import Distribution, Law
from jaxrisk.actuarial._normal import AR1Returns, NormalReturns
from jaxrisk.actuarial._premium import PRINCIPLES as PRINCIPLES
from jaxrisk.actuarial._premium import Premium, call_less_put, premium, premium_vol
from jaxrisk.actuarial._sample import SampleReturns
from jaxrisk.actuarial._student_t import StudentTReturns

__all__ = [
    "AR1Returns",
    "ARCH1Returns",
    "BasketPremium",
    "Distribution",
    "Law",
    "NormalReturns",
    "Premium",
    "SampleReturns",
    "StudentTReturns",
    "basket_premium",
    "call_less_put",
    "credit_spread",
    "defaultable_premium",
    "merton_spread",
    "premium",
    "premium_vol",
]
