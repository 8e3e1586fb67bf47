"""examples/distributed.py, alone and under torchrun."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import networkx as nx
import pytest
import torch
from torch.testing import assert_close
from torch_geometric.data import Data
from torch_geometric.datasets import Planetoid

from tests import distributed_worker as worker
from tests.graphs import columns

ROOT = Path(__file__).parents[1]
# torchrun's store listens on every interface, so it gets a network that has only loopback.
UNSHARE = ["unshare", "--map-root-user", "--net", "--uts", sys.executable, "-c"]
LOOPBACK = """
import fcntl, socket, struct
SIOCSIFFLAGS, IFF_UP = 0x8914, 1
fcntl.ioctl(socket.socket(), SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
socket.sethostname("localhost")  # torchrun tells its workers to call the host by name.
assert [name for _, name in socket.if_nameindex()] == ["lo"]
"""
LAUNCH = """
import shlex, subprocess, sys
launchers = [subprocess.Popen(shlex.split(command)) for command in sys.argv[1:]]
try:
    sys.exit(any(launcher.wait(200) for launcher in launchers))
finally:
    for launcher in launchers:
        launcher.terminate()  # Unlike a kill, this lets it end its workers.
"""


def accuracy(*commands):
    """Run the commands side by side, and return the one accuracy that they print."""
    try:
        subprocess.run([*UNSHARE, LOOPBACK], check=True, capture_output=True, timeout=60)
    except (FileNotFoundError, subprocess.CalledProcessError):
        pytest.skip("torchrun needs a network namespace to keep it private, and unshare gave none")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        [*UNSHARE, LOOPBACK + LAUNCH, *commands],
        cwd=ROOT,
        env=os.environ | {"PATH": path, "GLOO_SOCKET_IFNAME": "lo", "CUDA_VISIBLE_DEVICES": ""},
        capture_output=True,
        text=True,
        timeout=450,
    )
    assert done.returncode == 0, done.stderr
    (printed,) = re.findall(r"test accuracy (\S+)", done.stdout)
    return float(printed)


def test_torchrun_on_one_host():
    data = worker.EXAMPLE["made_up"]()
    # The noise is Gaussian, so no rule that ignores the edges beats the largest feature.
    assert (data.x.argmax(1) == data.y).float().mean() < 0.6
    assert accuracy("torchrun --nproc-per-node 2 examples/distributed.py") > 0.8


def test_the_documented_command_on_two_hosts(tmp_path):
    # Two cliques in Cora's place. The nodes under test have the other clique's label, so a
    # model that has learned from these files gets them all wrong.
    group, held = torch.arange(40) // 20, torch.arange(40) % 4 == 0
    data = Data(torch.eye(2)[group], columns(nx.barbell_graph(20, 0)), y=group ^ held)
    data.train_mask, data.test_mask = ~held, held
    for folder in ("raw", "processed"):
        (tmp_path / "Cora" / folder).mkdir(parents=True)
    for name in ("x", "tx", "allx", "y", "ty", "ally", "graph", "test.index"):
        (tmp_path / "Cora" / "raw" / f"ind.cora.{name}").touch()
    Planetoid.save([data], str(tmp_path / "Cora" / "processed" / "data.pt"))

    page = (ROOT / "docs" / "layers.md").read_text(encoding="utf-8")
    (command,) = re.findall(r"^torchrun --nnodes 2 .*", page, re.MULTILINE)
    command = re.sub(r"--nproc-per-node \d+", "--nproc-per-node 1", command)
    command = command.replace("HOST_0", "127.0.0.1")
    command += f" --parts 2 --root {shlex.quote(str(tmp_path))}"
    assert accuracy(*(command.replace("RANK", rank) for rank in "01")) == 0


def test_two_processes_average_to_one_processes_gradients(tmp_path):
    # torchrun's own store would listen on every interface. A file needs no port.
    command = [sys.executable, worker.__file__, tmp_path]
    loopback = {"GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo"}
    processes = [
        subprocess.Popen([*command, str(rank)], env=os.environ | loopback) for rank in range(2)
    ]
    try:
        assert [process.wait(200) for process in processes] == [0, 0]
    finally:
        for process in processes:
            process.kill()
    model, data = worker.start()
    owner = worker.EXAMPLE["cut"](data, 2)
    assert owner.bincount().min() > 10
    losses = [
        worker.EXAMPLE["loss_of"](model, data.subgraph(owner == part), 2) for part in range(2)
    ]
    expected = torch.autograd.grad(sum(losses) / 2, model.parameters())
    for rank in range(2):
        assert_close(torch.load(tmp_path / f"{rank}.pt"), expected)
