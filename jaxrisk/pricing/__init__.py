"""Prices, Greeks and implied vols of single contracts, on bare arrays that broadcast."""

from jaxrisk.pricing._american import american, european
from jaxrisk.pricing._american import boundary_price as boundary_price
from jaxrisk.pricing._barrier import StaticReplication, barrier_option, static_replication
from jaxrisk.pricing._black_scholes import black_scholes
from jaxrisk.pricing._boundary import boundary_depths as boundary_depths
from jaxrisk.pricing._boundary import boundary_tile as boundary_tile
from jaxrisk.pricing._boundary import has_one_boundary as has_one_boundary
from jaxrisk.pricing._boundary import has_two_boundaries as has_two_boundaries
from jaxrisk.pricing._boundary import pricer_from_boundary as pricer_from_boundary
from jaxrisk.pricing._greeks import Greeks, greeks
from jaxrisk.pricing._grid import GRID_POINTS as GRID_POINTS
from jaxrisk.pricing._grid import Layout as Layout
from jaxrisk.pricing._grid import grid_prices as grid_prices
from jaxrisk.pricing._grid import grid_tile as grid_tile
from jaxrisk.pricing._grid import interpolate as interpolate
from jaxrisk.pricing._grid import lay_out as lay_out
from jaxrisk.pricing._grid import solve_grids as solve_grids
from jaxrisk.pricing._grid import stencil as stencil
from jaxrisk.pricing._grid import within_bounds as within_bounds
from jaxrisk.pricing._heston import Heston, heston
from jaxrisk.pricing._heston_fit import HestonFit, calibrate_heston
from jaxrisk.pricing._implied_vol import ImpliedVol, ImpliedVolStatus, implied_vol
from jaxrisk.pricing._inverse import VOL_RANGE as VOL_RANGE
from jaxrisk.pricing._inverse import american_implied_vol
from jaxrisk.pricing._inverse import vol_status as vol_status
from jaxrisk.pricing._smile import Smile, fit_smile
from jaxrisk.pricing._smile_shape import smile_ratio as smile_ratio
from jaxrisk.pricing._surface import Surface
from jaxrisk.pricing._surface_shapes import SHAPES as SHAPES
from jaxrisk.pricing._surface_shapes import level_loadings as level_loadings
from jaxrisk.pricing._surface_shapes import shape_loadings as shape_loadings
from jaxrisk.pricing._surface_shapes import split_level as split_level
from jaxrisk.pricing._surface_shapes import steepness as steepness
from jaxrisk.pricing._terms import Terms as Terms
from jaxrisk.pricing._tuned_black import tuned_black as tuned_black

__all__ = [
    "Greeks",
    "Heston",
    "HestonFit",
    "ImpliedVol",
    "ImpliedVolStatus",
    "Smile",
    "StaticReplication",
    "Surface",
    "american",
    "american_implied_vol",
    "barrier_option",
    "black_scholes",
    "calibrate_heston",
    "european",
    "fit_smile",
    "greeks",
    "heston",
    "implied_vol",
    "static_replication",
]
