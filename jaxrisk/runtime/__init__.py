"""Tiles, threads, devices and compilation. Internal, but for the names in `__all__`."""

from jaxrisk.runtime._cache import keep_programs_in as keep_programs_in
from jaxrisk.runtime._devices import by_backend as by_backend
from jaxrisk.runtime._devices import join_processes
from jaxrisk.runtime._runner import compile_ahead as compile_ahead
from jaxrisk.runtime._runner import compile_for_host as compile_for_host
from jaxrisk.runtime._runner import compiled_quickly as compiled_quickly
from jaxrisk.runtime._runner import map_rows as map_rows
from jaxrisk.runtime._runner import on_device as on_device
from jaxrisk.runtime._runner import pad_rows as pad_rows
from jaxrisk.runtime._runner import pad_to as pad_to
from jaxrisk.runtime._runner import partial as partial
from jaxrisk.runtime._runner import run_each as run_each
from jaxrisk.runtime._runner import size_bucket as size_bucket
from jaxrisk.runtime._tiles import apart as apart
from jaxrisk.runtime._tiles import map_tiles as map_tiles
from jaxrisk.runtime._tiles import sum_and_map_tiles as sum_and_map_tiles
from jaxrisk.runtime._tiles import sum_tiles as sum_tiles

__all__ = ["join_processes"]
