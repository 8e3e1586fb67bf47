"""What the commands say to a person."""

from __future__ import annotations

import math
import sys
from typing import Any

import click
import torch
from numba.core import event

from sheaf_pyg.community import Partition
from sheaf_pyg.community.partition import membership_rows
from sheaf_pyg.io.read import Summary

_COMMUNITIES_SHOWN = 10
_NAMES_SHOWN = 6


class CompileNotice(event.Listener):
    """Explains the wait of a first run, once."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            click.echo("Compiling kernels. Later runs reuse them.", err=True)

    def on_end(self, _: Any) -> None:
        pass


def say(text: str) -> None:
    """Print to standard output, with escapes for what its encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    click.echo(text.encode(encoding, "backslashreplace").decode(encoding))


def _printable(name: object) -> str:
    """Keep a name on its line, and its control characters away from the terminal."""
    text = str(name)[:40]
    return text if text.isprintable() else repr(text)


def describe_input(graph: str, summary: Summary) -> str:
    """Say what was read, and every choice that was made in reading it."""
    facts = [f"weight: {summary.weight or 'none'}"]
    if summary.header is not None:
        facts.append(f"header: {'yes' if summary.header else 'no'}")
    facts += [f"repeats merged: {summary.repeats}", f"self-loops: {summary.self_loops}"]
    name = "standard input" if graph == "-" else graph
    first = f"{name} ({summary.format}): {summary.nodes} nodes, {summary.edges} edges"
    return "\n  ".join([first, "; ".join(facts), *summary.notes])


def describe_result(result: Partition, report: dict[str, Any]) -> str:
    """Give the scores, and a few members of the largest communities."""
    count = result.num_communities
    lines = [f"{count} communit{'y' if count == 1 else 'ies'}, modularity {result.modularity:.4f}"]
    used = (
        f"{name}={value}"
        for name, value in result.params.items()
        if value is not None and (value is not False or name == "weighted")
    )
    lines.append(f"  method {report['method']}: {', '.join(used)}")
    if result.evidence is not None:
        gain = math.expm1(result.evidence)
        verdict = f"{gain:.1%} likelier than" if gain >= 0.0005 else "no likelier than"
        lines.append(
            f"  evidence {result.evidence:.4f} nats an edge: the communities make a held-out edge "
            f"{verdict} degrees alone do"
        )
    if "overlapping_nodes" in report:
        lines.append(f"  {report['overlapping_nodes']} node(s) in more than one community")
    if report.get("aborted"):
        lines.append(f"  {report['aborted']} trial(s) aborted")
    if "nmi" in report:
        lines.append(
            f"  NMI {report['nmi']:.4f}, AMI {report['ami']:.4f} "
            f"on {report['labelled_nodes']} labelled nodes"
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
        lines.append(
            f"{label:4}: {len(members)} node{'s' * (len(members) > 1)}: {', '.join(shown)}{more}"
        )
    if count > _COMMUNITIES_SHOWN:
        lines.append(f"  and {count - _COMMUNITIES_SHOWN} more; -o FILE.csv writes them all")
    return "\n".join(lines)
