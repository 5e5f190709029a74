"""Sharing rows out over every device, of this process and of those it has joined."""

import functools
import ipaddress
import os
import zlib
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec

from jaxrisk.errors import InputError, Problem

_AXIS = "scenarios"
_SECONDS_TO_JOIN, _SECONDS_OF_SILENCE = 120, 20


def by_backend(on_cpu: int, on_accelerator: int) -> int:
    """A CPU wants tiles that fit its cache, and an accelerator ones that fill it."""
    return on_cpu if jax.default_backend() == "cpu" else on_accelerator


def join_processes(coordinator: str, processes: int, rank: int, *, bind: str | None = None) -> None:
    """Make one machine of several processes. Call it before anything else uses JAX.

    Every process must then make the same calls on the same inputs, and each gets the whole result.
    Nothing is detected, so no address is contacted but the coordinator's and the peers'.

    Args:
        coordinator: `HOST:PORT`, at which the process of rank 0 listens.
        processes: how many there are.
        rank: this one's number, from 0.
        bind: the address at which this process listens. By default it is the coordinator's for
            rank 0 or on loopback, and otherwise that of this machine's name.

    Returns:
        Nothing. From then on, `jax.devices()` lists those of every process.

    Example:
        >>> join_processes("localhost:9000", processes=2, rank=0)  # doctest: +SKIP
        >>> join_processes("localhost:9000", processes=2, rank=2)
        Traceback (most recent call last):
        jaxrisk.errors.InputError: ...
    """
    host, _, port = coordinator.rpartition(":")
    if not (host and port.isdigit() and 0 <= rank < processes):
        remedy = "Give HOST:PORT, and a rank from 0 that is below the number of processes"
        raise InputError(
            Problem(f"Cannot be rank {rank} of {processes} at {coordinator!r}", remedy)
        )
    if bind is None and (rank == 0 or _is_loopback(host)):
        bind = host
    # From JAX 0.12, programs that differ only in where they were called from wait on each other.
    jax.config.update("jax_traceback_in_locations_limit", 0)
    jax.distributed.initialize(
        coordinator,
        processes,
        rank,
        cluster_detection_method="deactivate",
        coordinator_bind_address=f"{bind or host}:{port}",
        initialization_timeout=_SECONDS_TO_JOIN,
        heartbeat_timeout_seconds=_SECONDS_OF_SILENCE,
        shutdown_timeout_seconds=_SECONDS_TO_JOIN,
    )
    if bind is not None:
        _bind_cpu_collectives(bind.strip("[]"))
    # Gloo announces its first exchange on standard output, which belongs to the result.
    output = os.dup(1)
    try:
        os.dup2(2, 1)
        check_agreement(())
    finally:
        os.dup2(output, 1)
        os.close(output)


def sharded(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function(rows, *shared)` on each device's rows, with all the results on every device."""

    def on_device(rows: Any, shared: Any) -> Any:
        return jax.lax.all_gather(function(rows, *shared), _AXIS, tiled=True)

    specs: Any = {"in_specs": (PartitionSpec(_AXIS), PartitionSpec()), "out_specs": PartitionSpec()}
    mapped: Callable[..., Any] = jax.shard_map(on_device, mesh=_mesh(), check_vma=False, **specs)
    return mapped


def spread(arrays: Any, *, by_rows: bool) -> Any:
    """Put what every process holds alike on the devices: a share of the rows each, or a copy."""
    sharding = NamedSharding(_mesh(), PartitionSpec(_AXIS) if by_rows else PartitionSpec())
    return jax.tree.map(
        lambda x: jax.make_array_from_callback(np.shape(x), sharding, np.asarray(x).__getitem__),
        arrays,
    )


def check_agreement(arrays: Any) -> None:
    """Processes with different inputs would mix their rows into a figure that is nobody's."""
    if jax.process_count() > 1:
        checksum = 0
        for leaf in jax.tree.leaves(arrays):
            checksum = zlib.crc32(np.ascontiguousarray(leaf).data, checksum)
        own = spread(np.full(jax.device_count(), checksum, np.uint32), by_rows=True)
        if np.any(np.asarray(_gather()(own, ())) != checksum):
            remedy = "Give each the same files and flags, software and kind of machine"
            raise InputError(Problem("The processes disagree on what to compute", remedy))


@functools.cache
def _gather() -> Any:
    return jax.jit(sharded(lambda rows: rows))


@functools.cache
def _mesh() -> jax.sharding.Mesh:
    return jax.make_mesh((jax.device_count(),), (_AXIS,), (AxisType.Auto,))


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def _bind_cpu_collectives(address: str) -> None:
    """JAX has no setting for this, and would listen at the address of the machine's name."""
    from jax._src import distributed, xla_bridge
    from jaxlib import _jax

    def client() -> Any:
        peers: Any = distributed.global_state.client
        return xla_bridge.make_cpu_client(_jax.make_gloo_tcp_collectives(peers, hostname=address))

    xla_bridge.register_backend_factory("cpu", client, priority=0, fail_quietly=False)
