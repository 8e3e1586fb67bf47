"""From parsed arguments to library calls."""

from __future__ import annotations

import inspect
import json
import os
import sys
import warnings
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, fields
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click
import networkx as nx
import torch
from torch_geometric.data import Data
from torch_geometric.utils import to_undirected

from sheaf_pyg.cli.options import DETECTOR, METHODS, SWITCHES, TABLES, flag
from sheaf_pyg.cli.printing import (
    describe_input,
    describe_result,
    describe_sweep,
    say,
)
from sheaf_pyg.common.files import atomic_write, check_writable
from sheaf_pyg.community import DETECTORS, Partition
from sheaf_pyg.community.hierarchy import detect_hierarchy
from sheaf_pyg.io.options import Options
from sheaf_pyg.io.partitions import read_partition
from sheaf_pyg.io.read import Summary, load
from sheaf_pyg.io.tables.nodes import read_features, read_labels
from sheaf_pyg.io.write import WRITERS, write_partition

Arguments = dict[str, Any]
_ARROW = {".parquet": "to_parquet", ".feather": "to_feather"}


def run_detect(arguments: Arguments) -> None:
    """Read, detect, print and write."""
    _check_output(arguments, "output", WRITERS)
    _check_output(arguments, "plot", (".png", ".svg", ".pdf"))
    data, summary, options = _read(arguments, [*DETECTOR, *SWITCHES, *TABLES, "trials"])
    truth = arguments["truth"] and read_labels(
        arguments["truth"], data.node_name, **_limits(arguments)
    )
    if arguments["method"] != "deterministic":
        options["seed"] = arguments["seed"]
    if arguments["hierarchy"] and _detector(arguments) != "auto":
        raise ValueError(f"--hierarchy belongs to --method auto, not {arguments['method']}.")
    detector = detect_hierarchy if arguments["hierarchy"] else DETECTORS[_detector(arguments)]
    found: Any = detector(data, weighted=not arguments["unweighted"], **options)
    result = found[0] if arguments["hierarchy"] else found

    report = asdict(summary) | {"method": result.method, "params": result.params}
    report |= {
        name: getattr(result, name) for name in ("num_communities", "modularity", "converged")
    }
    if arguments["hierarchy"]:
        report["level_counts"] = [level.num_communities for level in found]
    if result.memberships is not None:
        report["overlapping_nodes"] = int((result.memberships.indices()[0].bincount() > 1).sum())
    if result.evidence is not None:
        report["evidence"] = result.evidence
    if result.trials is not None:
        report["aborted"] = result.trials.num_aborted
    if truth:
        from sklearn.metrics import adjusted_mutual_info_score, normalized_mutual_info_score

        both = (truth[1], result.labels.numpy()[truth[0]])
        report |= {
            "nmi": normalized_mutual_info_score(*both),
            "ami": adjusted_mutual_info_score(*both),
        }
        report["labelled_nodes"] = len(truth[0])
    if arguments["output"]:
        write_partition(arguments["output"], data, found, report)
    if arguments["plot"]:
        _draw(arguments["plot"], data, result)
    if arguments["as_json"]:
        click.echo(json.dumps(report))
    else:
        say(describe_input(arguments["graph"], summary) + "\n" + describe_result(result, report))


def run_sweep(grid: dict[str, list[Any]], arguments: Arguments) -> None:
    """Read, sweep and print."""
    from sheaf_pyg.experiments.runner import sweep

    _check_output(arguments, "output", (".csv", *_ARROW))
    output = arguments["output"]
    writer = output and _ARROW.get(output.suffix.lower())
    data, summary, options = _read(arguments, [*DETECTOR, *SWITCHES, *TABLES])
    click.echo(describe_input(arguments["graph"], summary), err=True)
    if arguments["unweighted"] and arguments["signed"]:
        options["weighted"] = False
    table = sweep(
        _detector(arguments),
        data,
        grid,
        trials=arguments["trials"],
        seed=arguments["seed"],
        n_jobs=arguments["jobs"],
        out=None if writer else output,
        scheduler=arguments["scheduler"],
        **options,
    )
    if writer:
        # An Arrow column has one type, but a grid may mix numbers with "auto".
        mixed = [name for name in grid if table[name].dtype == object]
        with atomic_write(output) as file:
            getattr(table.astype(dict.fromkeys(mixed, str)), writer)(file)
    click.echo(describe_sweep(table, grid))


def _detector(arguments: Arguments) -> str:
    return "auto" if arguments["method"] in METHODS else arguments["method"]


def _limits(arguments: Arguments) -> Arguments:
    return {name: arguments[name] for name in ("encoding", "max_bytes")}


def _read(arguments: Arguments, parameters: list[str]) -> tuple[Data, Summary, Arguments]:
    """Return the graph, what was read, and the detector's options."""
    options = {name: arguments[name] for name in parameters if arguments[name] is not None}
    for name in options:
        owners = [
            key for key, run in DETECTORS.items() if name in inspect.signature(run).parameters
        ]
        if _detector(arguments) not in owners:
            raise ValueError(
                f"{flag(name)} belongs to --method {' or '.join(owners)}, "
                f"not {arguments['method']}."
            )
    if arguments["method"] != _detector(arguments):
        options["method"] = arguments["method"]
    if arguments["graph"] == "karate":
        edge_index = to_undirected(torch.tensor(list(nx.karate_club_graph().edges)).t())
        data = Data(edge_index=edge_index, num_nodes=34, node_name=list(map(str, range(34))))
        hidden = ("for the file of that name, write ./karate",) * Path("karate").is_file()
        summary = Summary("built in", 34, edge_index.size(1) // 2, notes=hidden)
    else:
        signed, directed = bool(arguments["signed"]), bool(arguments["directed"])
        weighted = signed or not arguments["unweighted"]  # The signs are in the weights.
        given = {one.name: arguments[one.name] for one in fields(Options) if one.name in arguments}
        limits = _limits(arguments) | {"max_nodes": arguments["max_nodes"]}
        reader = Options(weighted=weighted, **given)
        data, summary = load(arguments["graph"], reader, signed, directed, **limits)
    if steering := [name for name in ("initial", "fixed") if name in options]:
        known = {
            name: read_partition(options[name], data.node_name, **_limits(arguments))
            for name in steering
        }
        pins = {name: label for name, label in known.get("fixed", {}).items() if label >= 0}
        if strangers := pins.keys() - set(data.node_name):
            raise ValueError(f"--fixed names the node {min(strangers)!r}, which the graph lacks.")
        options["initial"] = known.get("initial", {}) | pins
        options["fixed"] = [name in pins for name in data.node_name] if pins else None
    for name in options.keys() & {"features", "opinions"}:
        table = read_features(
            options[name], data.node_name, arguments["decimal"], **_limits(arguments)
        )
        options[name] = torch.from_numpy(table)
    return data, summary, options


def _check_output(arguments: Arguments, name: str, suffixes: Collection[str]) -> None:
    path = arguments[name]
    if path is None:
        return
    if path.suffix.lower() not in suffixes:
        raise ValueError(f"{flag(name)} must end in {', '.join(suffixes)}, but got {path}.")
    if path.suffix.lower() in _ARROW and not find_spec("pyarrow"):
        raise ValueError(f"Writing {path} needs pyarrow. Run: pip install pyarrow")
    check_writable(path)
    for given in filter(None, map(arguments.get, ("graph", "truth", *TABLES))):
        with suppress(OSError):  # A file that does not exist is no input to protect.
            status = os.fstat(sys.stdin.fileno()) if given == "-" else os.stat(given)
            if os.path.samestat(status, path.stat()):
                raise ValueError(
                    f"{flag(name)} {path} would overwrite an input. Choose another file."
                )


def _draw(path: Path, data: Data, result: Partition) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from sheaf_pyg.plot import communities

    figure = Figure((8, 6.5), layout="constrained")
    editable = rc_context({"svg.fonttype": "none", "pdf.fonttype": 42})  # Names stay text.
    with editable, atomic_write(path) as file, warnings.catch_warnings(record=True) as caught:
        communities(data, result, ax=figure.subplots())
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=200, bbox_inches="tight")
    if caught:  # A font that lacks a script warns once for every letter.
        warnings.warn(caught[0].message, stacklevel=1)
