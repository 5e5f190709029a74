import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrisk import Horizon
from jaxrisk.errors import InputError
from jaxrisk.scenarios import StochasticVol, student_t


@pytest.mark.parametrize("terms", [{"degrees_of_freedom": 2.0}, {"cap": 0.0}], ids=str)
def test_parameters_that_would_leave_no_risk_are_refused(terms):
    def moves(terms):
        model = StochasticVol(vol=jnp.array([0.2]))
        return student_t(jax.random.key(0), model, Horizon.of_days(1), 4, **terms).log_spot

    with pytest.raises(InputError, match="Give a number above"):
        moves(terms)
    assert np.isnan(jax.jit(moves)(terms)).all()
