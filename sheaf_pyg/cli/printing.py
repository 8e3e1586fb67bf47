"""What the commands say to a person."""

from __future__ import annotations

import math
import sys
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import click
import torch

from sheaf_pyg.community import Partition
from sheaf_pyg.community.partition import membership_rows
from sheaf_pyg.io.read import Summary

if TYPE_CHECKING:
    import pandas as pd

_COMMUNITIES_SHOWN = 10
_NAMES_SHOWN = 6


def say(text: str) -> None:
    """Print to standard output, with escapes for what its encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _printable(name: object) -> str:
    """Keep a name on its line, and its control characters away from the terminal."""
    text = str(name)[:40]
    return text if text.isprintable() else repr(text)


def _setting(value: object, digits: int = 6) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def _score(value: float) -> str:
    """Four decimals, and no minus sign on a zero."""
    return f"{value:z.4f}"


def _likelihood(nats: float) -> str:
    """Compare by a percentage up to twice as likely, and by a factor from there."""
    factor = math.exp(nats)
    if factor < 1.0005:
        return "no likelier than"
    if factor < 1.9995:
        return f"{_setting(round(100 * (factor - 1), 1))}% likelier than"
    return f"{round(factor, 1 if factor < 10 else 0):,.12g} times as likely as"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def describe_sweep(table: pd.DataFrame, grid: Collection[str]) -> str:
    """Give a row for each point of the grid."""
    scores = ("modularity_mean", "modularity_std", "communities_mean", "aborted", "best_modularity")
    columns = {name: table[name].map(lambda value: _setting(value, 12)) for name in grid}
    columns |= {name: table[name].map(_score if "modularity" in name else _mean) for name in scores}
    return table.assign(**columns)[list(columns)].to_string(index=False)


def _mean(value: float) -> str:
    return _setting(round(value, 4), 12)


def describe_input(graph: str, summary: Summary) -> str:
    """Say what was read, and every choice that was made in reading it."""
    facts = [f"weight: {summary.weight or 'none'}"]
    if summary.header is not None:
        facts.append(f"header: {'yes' if summary.header else 'no'}")
    facts += [f"repeats merged: {summary.repeats}", f"self-loops: {summary.self_loops}"]
    name = "standard input" if graph == "-" else graph
    size = f"{_counted(summary.nodes, 'node')}, {_counted(summary.edges, 'edge')}"
    first = f"{name} ({summary.format}): {size}"
    return "\n  ".join([first, "; ".join(facts), *summary.notes])


def describe_result(result: Partition, report: dict[str, Any]) -> str:
    """Give the scores, and a few members of the largest communities."""
    count = result.num_communities
    noun = "community" if count == 1 else "communities"
    lines = [f"{count} {noun}, modularity {_score(result.modularity)}"]
    used = (
        f"{name}={_setting(value)}"
        for name, value in result.params.items()
        if value is not None and (value is not False or name == "weighted")
    )
    lines.append(f"  method {result.method}: {', '.join(used)}")
    if result.evidence is not None:
        lines.append(
            f"  evidence {_score(result.evidence)} nats an edge: the communities make a held-out "
            f"edge {_likelihood(result.evidence)} degrees alone do"
        )
    if "overlapping_nodes" in report:
        lines.append(
            f"  {_counted(report['overlapping_nodes'], 'node')} in more than one community"
        )
    if report.get("aborted"):
        lines.append(f"  {_counted(report['aborted'], 'trial')} aborted")
    if "nmi" in report:
        lines.append(
            f"  NMI {_score(report['nmi'])}, AMI {_score(report['ami'])} "
            f"on {_counted(report['labelled_nodes'], 'labelled node')}"
        )
    names = result.node_names or range(len(result.labels))
    if "level_counts" in report:
        lines.append(f"  communities at each level: {', '.join(map(str, report['level_counts']))}")
    nodes, labels = map(torch.from_numpy, membership_rows(result)[:2])
    titles, sizes = labels.unique(return_counts=True)
    for label in titles[sizes.argsort(descending=True, stable=True)][:_COMMUNITIES_SHOWN].tolist():
        members = nodes[labels == label]
        shown = [_printable(names[node]) for node in members[:_NAMES_SHOWN].tolist()]
        more = ", ..." * (len(members) > _NAMES_SHOWN)
        lines.append(f"{label:4}: {_counted(len(members), 'node')}: {', '.join(shown)}{more}")
    if count > _COMMUNITIES_SHOWN:
        lines.append(f"  and {count - _COMMUNITIES_SHOWN} more; -o FILE.csv writes them all")
    return "\n".join(lines)
