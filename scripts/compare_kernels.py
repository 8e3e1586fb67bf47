"""Compare the fused kernel with fused=False and with GCNConv: results, time and peak memory."""

import argparse
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib import metadata
from statistics import median
from typing import NamedTuple

import torch
import torch_geometric
from torch import Tensor
from torch.nn import Module
from torch_geometric.nn import GCNConv
from torch_geometric.utils import remove_self_loops, to_undirected

import sheaf_pyg
from sheaf_pyg.nn import SheafConv, SheafDiffusion

WIDTH, DEGREE = 64, 20
COLUMNS = [
    *("case", "graph", "output diff", "gradient diff", "ms fused", "ms plain", "ms GCN"),
    *("MiB fused", "MiB plain", "MiB GCN", "verdict"),
]
LEGEND = f"""
Plain is `fused=False`. A diff is the largest difference from plain, over plain's largest entry.
Times and peaks are for one forward and backward pass at width {WIDTH}. The tf32 rows run dopri5
with orthogonal 4 × 4 maps, and their diffs are from plain at full precision."""


class Case(NamedTuple):
    layer: Callable[..., Module]
    tolerance: float = 1e-3
    half: bool = False
    tf32: bool = False


conv = partial(SheafConv, WIDTH, WIDTH)
diffusion = partial(SheafDiffusion, "smooth", 16.0, normalize=True)
CASES = {
    "identity": Case(partial(conv, maps="identity")),
    "diagonal": Case(partial(conv, maps="diagonal")),
    "orthogonal": Case(partial(conv, 4, "orthogonal")),
    "autocast": Case(conv, 2e-2, half=True),
    "rk4": Case(partial(diffusion, method="rk4", step_size=0.5)),
    "tf32": Case(partial(diffusion, time=0.25), 1e-2, tf32=True),
}


def graph(nodes: int, hub: bool) -> Tensor:
    """Random edges in both directions. A hub is joined to every node."""
    pairs = torch.randint(nodes, (2, nodes * DEGREE // 2))
    if hub:
        pairs[0, :nodes], pairs[1, :nodes] = 0, torch.arange(nodes)
    return to_undirected(remove_self_loops(pairs)[0], num_nodes=nodes)


@contextmanager
def matmul_precision(tf32: bool) -> Iterator[None]:
    before = torch.get_float32_matmul_precision()
    torch.set_float32_matmul_precision("high" if tf32 else "highest")
    try:
        yield
    finally:
        torch.set_float32_matmul_precision(before)


def step(case: Case, layer: Module, x: Tensor, edges: Tensor, *maps: Tensor) -> list[Tensor]:
    """Return the output, then the gradients of the inputs and of the parameters."""
    with matmul_precision(case.tf32):
        with torch.autocast(x.device.type, torch.float16, enabled=case.half):
            out = layer(x, edges, None, *maps)
        # Unlike a mean, this loss gives gradients that neither underflow nor overflow in float16.
        loss = out.float().square().sum() / len(x) ** 0.5
        return [out.detach(), *torch.autograd.grad(loss, [x, *maps, *layer.parameters()])]


def differences(found: list[Tensor], expected: list[Tensor]) -> Tensor:
    """The relative difference of the outputs, and the largest of the gradients. NaN stays NaN."""
    each = [
        (ours.float() - theirs.float()).abs().max() / theirs.float().abs().max().clamp(min=1e-30)
        for ours, theirs in zip(found, expected, strict=True)
    ]
    return torch.stack([each[0], torch.stack(each[1:]).max()])


def cost(work: Callable[[], object], device: torch.device, repeats: int) -> tuple[str, str]:
    """The median milliseconds after a warm-up, and the peak MiB beyond what was in use."""
    backend, seconds = torch.get_device_module(device), []
    for _ in range(repeats + 1):
        backend.synchronize()
        start = time.perf_counter()
        work()
        backend.synchronize()
        seconds.append(time.perf_counter() - start)
    peak = "–"
    if hasattr(backend, "max_memory_allocated"):  # Neither the CPU nor MPS keeps a peak.
        backend.reset_peak_memory_stats()
        before = backend.memory_allocated()
        work()
        peak = f"{(backend.max_memory_allocated() - before) / 2**20:.0f}"
    return f"{1000 * median(seconds[1:]):.1f}", peak


def evaluations(case: Case, layer: SheafDiffusion, *inputs: Tensor) -> int:
    """Count the evaluations of a solve. The hook makes it take the plain path."""
    calls: list[None] = []
    hook = layer.register_propagate_forward_hook(lambda *_: calls.append(None))
    step(case, layer, *inputs)
    hook.remove()
    return len(calls)


def compare(case: Case, edges: Tensor, nodes: int, repeats: int) -> tuple[list[str], bool]:
    """Return the cells of a row, and whether the two paths agree."""
    device = edges.device
    fused, plain = case.layer(), case.layer(fused=False)
    for parameter in fused.parameters():  # Untrained maps are all alike, which would hide faults.
        torch.nn.init.normal_(parameter, std=WIDTH**-0.5)
    plain.load_state_dict(fused.state_dict())
    fused, plain, gcn = (layer.to(device) for layer in (fused, plain, GCNConv(WIDTH, WIDTH)))
    x = torch.randn(nodes, WIDTH).to(device).requires_grad_()
    inputs = [x, edges]
    if case.tf32:
        maps = torch.linalg.qr(torch.randn(edges.size(1), 4, 4)).Q.contiguous()
        inputs = [x.view(nodes, 4, -1), edges, maps.to(device).requires_grad_()]
    exact = case._replace(tf32=False)
    errors = differences(step(case, fused, *inputs), step(exact, plain, *inputs))
    agree = bool((errors <= case.tolerance).all())
    verdict = "ok" if agree else f"DIFFERS by over {case.tolerance:g}"
    if case.tf32:
        counts = [evaluations(one, plain, *inputs) for one in (case, exact)]
        verdict += "; {} evaluations, {} without TF32".format(*counts)
    runs = [(fused, *inputs), (plain, *inputs), (gcn, x, edges)]
    costs = [cost(partial(step, case, *run), device, repeats) for run in runs]
    times, peaks = zip(*costs, strict=True)
    return [*(f"{error:.1e}" for error in errors.tolist()), *times, *peaks, verdict], agree


def heading(device: torch.device) -> str:
    backend = torch.get_device_module(device)
    name = backend.get_device_name(device) if hasattr(backend, "get_device_name") else device
    triton = metadata.packages_distributions().get("triton")  # Its name varies by platform.
    return (
        f"{name}: torch {torch.__version__}, "
        f"triton {metadata.version(triton[0]) if triton else 'not installed'}, "
        f"PyG {torch_geometric.__version__}, sheaf_pyg {sheaf_pyg.__version__}"
    )


def print_row(cells: list[str]) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cuda")
    parser.add_argument("--nodes", type=int, default=5000, help=f"each of degree about {DEGREE}")
    parser.add_argument("--repeats", type=int, default=9, help="timed steps for each figure")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    args = parser.parse_args()
    if args.nodes < 2 or args.repeats < 1:
        parser.error("--nodes must be at least 2, and --repeats at least 1.")
    try:
        device = torch.zeros(1, device=args.device).device
    except (AssertionError, RuntimeError) as error:
        parser.error(f"torch cannot use the device {args.device}: {error}")
    if device.type == "cuda":
        torch.cuda.set_device(device)
    torch.manual_seed(0)
    graphs = {name: graph(args.nodes, name == "hub").to(device) for name in ("random", "hub")}
    print(f"{heading(device)}. {args.nodes:,} nodes, {graphs['random'].size(1):,} columns.\n")
    print_row(COLUMNS)
    print_row(["---"] * len(COLUMNS))
    failures = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        for name in args.cases:
            for shape, edges in graphs.items():
                cells, agree = compare(CASES[name], edges, args.nodes, args.repeats)
                print_row([name, shape, *cells])
                if not agree:
                    failures.append(f"The two paths disagree: {name}, {shape} graph.")
    print(LEGEND, flush=True)
    # A kernel that fails its check on first use warns, and then agrees by being the plain path.
    failures += [str(one.message) for one in caught if issubclass(one.category, RuntimeWarning)]
    if failures:
        sys.exit("\n".join(dict.fromkeys(failures)))


if __name__ == "__main__":
    main()
