"""Real processes, on loopback only."""

import ipaddress
import os
import select
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.oracles import strict_json

BOOK = """
underlying,type,quantity,strike,expiry,style,spot,vol
A,put,-3,95,2024-04-05,european,100,0.25
A,call,2,101,2024-03-04,european,100,0.2
A,stock,50,,,,100,
B,put,-4,48,2024-06-21,{style},50,0.4
"""
FLAGS = [
    "--as-of",
    "2024-03-01",
    "--rate",
    "4%",
    "--horizon",
    "2",
    "--scenarios",
    "40000",
    "--json",
]
JOIN_AND_WAIT = """
import sys
from jaxrisk.runtime import join_processes
join_processes(sys.argv[1], 2, int(sys.argv[2]))
print("joined", flush=True)
sys.stdin.read()
"""


@pytest.fixture
def start():
    processes = []

    def start(*arguments, **settings):
        # gRPC would send even a loopback connection through a proxy.
        inherited = {x: y for x, y in os.environ.items() if not x.lower().endswith("_proxy")}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, *map(str, arguments)]
        processes.append(subprocess.Popen(command, env=inherited | settings, text=True, **pipes))
        return processes[-1]

    yield start
    for process in processes:
        with process:
            process.kill()


@pytest.fixture
def coordinator():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def as_rank(rank, coordinator):
    peers = ("--coordinator", coordinator, "--bind", "127.0.0.1", "--processes", 2)
    return "-m", "jaxrisk", *peers, "--rank", rank


def numbers(node):
    if isinstance(node, dict | list):
        children = node.values() if isinstance(node, dict) else node
        return [number for child in children for number in numbers(child)]
    return [node] if isinstance(node, float) else []


@pytest.mark.parametrize(
    ("style", "method"),
    [("european", "screened"), pytest.param("american", "full", marks=pytest.mark.thorough)],
)
def test_one_device_four_and_two_processes_agree(start, coordinator, run, write, style, method):
    command = ["risk", write(BOOK.format(style=style)), *FLAGS, "--method", method]
    others = [
        start("-m", "jaxrisk", *command, JAX_NUM_CPU_DEVICES="4"),
        *(start(*as_rank(rank, coordinator), *command) for rank in (0, 1)),
    ]
    alone = strict_json(run(*command)[1])
    outputs = [process.communicate(timeout=400) for process in others]
    assert [process.returncode for process in others] == [0, 0, 0], outputs
    assert outputs[2][0] == ""
    for output, _ in outputs[:2]:
        for key in ("risk", "contributions", "worst_scenarios"):
            assert_allclose(numbers(strict_json(output)[key]), numbers(alone[key]), rtol=1e-12)


def addresses_of(process):
    """Both ends of its TCP sockets, but for the far end of one that listens."""
    folder = Path(f"/proc/{process.pid}")
    held = {os.path.realpath(link).rpartition("/")[2] for link in (folder / "fd").iterdir()}
    for table in filter(Path.exists, (folder / "net/tcp", folder / "net/tcp6")):
        for row in map(str.split, table.read_text().splitlines()[1:]):
            if f"socket:[{row[9]}]" in held:
                for end in row[1 : 2 if row[3] == "0A" else 3]:
                    words = np.frombuffer(bytes.fromhex(end.partition(":")[0]), ">u4")
                    address = ipaddress.ip_address(words.astype("=u4").tobytes())
                    yield getattr(address, "ipv4_mapped", None) or address


@pytest.mark.skipif(not Path("/proc/net/tcp").exists(), reason="it reads Linux's socket tables")
@pytest.mark.parametrize("dying", [1, pytest.param(0, marks=pytest.mark.thorough)])
def test_sockets_are_on_loopback_and_a_death_ends_the_run(start, coordinator, write, dying):
    peer = start("-c", JOIN_AND_WAIT, coordinator, dying)
    book = write(BOOK.format(style="european"))
    survivor = start(*as_rank(1 - dying, coordinator), "risk", book, *FLAGS)
    assert select.select([peer.stdout], [], [], 120)[0]
    assert peer.stdout.readline() == "joined\n"
    for process in (peer, survivor):
        addresses = list(addresses_of(process))
        # To the coordinator, to the peer, and where the collectives listen.
        assert len(addresses) >= 5
        assert all(address.is_loopback for address in addresses), addresses
    peer.kill()
    output, errors = survivor.communicate(timeout=120)
    assert survivor.returncode != 0
    assert output == ""
    assert "has no result" in errors or "Terminating process" in errors


@pytest.mark.thorough
def test_processes_with_different_inputs_give_no_figure(start, coordinator, write):
    command = ["risk", write(BOOK.format(style="european")), *FLAGS]
    both = [start(*as_rank(rank, coordinator), *command, "--seed", rank) for rank in (0, 1)]
    output, errors = zip(*(process.communicate(timeout=200) for process in both), strict=True)
    assert all(process.returncode for process in both)
    assert output == ("", "")
    assert "The processes disagree" in "".join(errors)


@pytest.mark.parametrize(
    "flags", [("--rank", 1), ("--coordinator", "127.0.0.1", "--processes", 2, "--rank", 0)]
)
def test_a_run_that_is_described_badly_is_refused(run, flags):
    status, _, errors = run(*flags, "demo")
    assert (status, errors.count("\n")) == (2, 1)
