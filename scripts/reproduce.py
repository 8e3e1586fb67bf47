"""Remake every experiment of Wolf and Monod (2023) on the karate graph, with CSVs and figures."""

import argparse
import os
import time
import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import torch
from matplotlib.figure import Figure

from sheaf_pyg import detect_constant, detect_deterministic, plot, sweep
from sheaf_pyg.nn import SheafDiffusion

KARATE = nx.compose(
    nx.empty_graph(34), nx.Graph(list(nx.karate_club_graph().edges))
)  # Unweighted, in Zachary's node order.
DIAMETERS = np.linspace(2, 6, 9)
DIMENSIONS = [1, 2, 3, 5, 10]


def notebook_ball(graph, *, dim, diameter, trials, seed, progress):
    """Algorithm 1 as the authors' notebook runs it: a ball of radius (d / 2)^(1 / n)."""
    shrunk = 2 * (diameter / 2) ** (1 / dim)
    return detect_constant(
        graph, dim=dim, diameter=shrunk, trials=trials, seed=seed, progress=progress
    )


class Reproduction:
    def __init__(self, out, trials, jobs):
        self.out, self.trials, self.jobs = out, trials, jobs
        out.mkdir(parents=True, exist_ok=True)

    def sweep(self, name, detector, **grid):
        print(f"\n{name}", flush=True)
        return sweep(
            detector,
            KARATE,
            grid,
            trials=self.trials,
            n_jobs=self.jobs,
            out=self.out / f"{name}.csv",
        )

    def panels(self, name, size, *draws):
        figure = Figure(size, layout="constrained")
        for ax, draw in zip(figure.subplots(1, len(draws), squeeze=False).flat, draws, strict=True):
            draw(ax)
        for ax in figure.axes[: len(draws) - 1]:  # One legend serves a row.
            if ax.get_legend():
                ax.get_legend().remove()
        figure.savefig(self.out / f"{name}.png", dpi=130)

    def bars(self, name, table, x, by=None):
        draws = [
            lambda ax, y=y: plot.error_bars(table, x, y, by=by, ax=ax)
            for y in ("communities", "modularity")
        ]
        self.panels(name, (9, 3.4), *draws)
        if by:
            means = table[table[x] % 1 == 0].pivot(
                index=by, columns=x, values=["modularity_mean", "communities_mean"]
            )
            print(means.round(3).to_string(), f"\nmost aborted at a point: {table.aborted.max()}")

    def pictures(self):
        self.panels(
            "karate",
            (6.5, 4.2),
            lambda ax: plot.communities(KARATE, detect_deterministic(KARATE), ax=ax),
        )
        self.panels(
            "bumps", (5, 3.4), lambda ax: plot.bumps(["phi1", "phi2", "phi3", "phi4"], ax=ax)
        )

    def algorithm_1(self):
        table = self.sweep(
            "constant_bumps", "constant", bump=[f"phi{i}" for i in "1234"], diameter=DIAMETERS
        )
        self.bars("constant_bumps", table, "diameter", "bump")
        first = table[table.bump == "phi1"]
        self.panels(
            "most_frequent",
            (5, 3.4),
            lambda ax: plot.error_bars(first, "diameter", "most_frequent_share", ax=ax),
        )
        print(
            "most frequent share:",
            dict(zip(first.diameter, first.most_frequent_share.round(3), strict=True)),
        )
        for name, detector in [
            ("constant_dims", "constant"),
            ("constant_dims_notebook", notebook_ball),
        ]:
            self.bars(
                name,
                self.sweep(name, detector, dim=DIMENSIONS, diameter=DIAMETERS),
                "diameter",
                "dim",
            )

    def algorithm_2(self):
        table = self.sweep("nonconstant", "nonconstant", p=np.arange(0, 71, 2) / 100)
        self.bars("nonconstant", table, "p")
        peak = table.loc[table.modularity_mean.idxmax()]
        print(
            f"{table.modularity_mean[0]:.3f} at p = 0; "
            f"peak {peak.modularity_mean:.3f} at p = {peak.p}"
        )

    def algorithm_3(self):
        a, b = np.arange(0, 61) / 100, np.arange(-50, 301) / 50
        table = self.sweep("deterministic", "deterministic", a=a, b=b)
        draws = [
            lambda ax, v=v: plot.heat_map(table, "b", "a", v, ax=ax)
            for v in ("modularity", "communities")
        ]
        self.panels("deterministic", (9, 3.4), *draws)
        best = table[table.modularity_mean > table.modularity_mean.max() - 1e-9]
        print(
            f"best {best.modularity_mean.max():.4f}, {best.communities_mean.max():g} communities, "
            f"at {len(best)} of {len(table)} points"
        )

    def stop_rules(self):
        runs, rows = [], []
        for tol in (0.0033, 0.001):
            start = time.perf_counter()
            runs.append(
                detect_constant(
                    KARATE, diameter=4, tol=tol, trials=round(2.93 * self.trials)
                ).trials
            )
            same = int((runs[0].labels == runs[-1].labels).all(1).sum())
            rows.append(
                {
                    "tol": tol,
                    "runs": len(runs[-1].labels),
                    "aborted": runs[-1].num_aborted,
                    "same_partition": same,
                    "seconds": time.perf_counter() - start,
                }
            )
        pd.DataFrame(rows).to_csv(self.out / "stop_rules.csv", index=False)
        print("\nstop_rules\n" + pd.DataFrame(rows).round(4).to_string(index=False))

    def six_nodes(self, a=0.1, b=0.7):
        edges = torch.tensor([[0, 1, 2, 3, 3], [2, 2, 3, 4, 5]])
        edges = torch.cat([edges, edges.flip(0)], 1)
        x = torch.tensor([a, a, b, 1 + a, 1 + b, 1 + b], dtype=torch.float64)
        times = np.linspace(0, 3, 31)
        path = SheafDiffusion().trajectory(x, edges, times)
        exact = 1 / (np.exp(2 * times + np.log(1 / (b - a) - 1)) + 1)
        table = pd.DataFrame(
            {"time": times, "solved": (path[:, 2] - path[:, 0]).numpy(), "closed_form": exact}
        )
        table.to_csv(self.out / "six_nodes.csv", index=False)

        def compare(ax):
            ax.plot(times, exact, color="#0072B2", label="closed form")
            ax.plot(times, table.solved, "o", color="#E69F00", markersize=3, label="solved")
            ax.set(xlabel="time", ylabel="b − a")
            ax.spines[["top", "right"]].set_visible(False)
            ax.legend(frameon=False)

        self.panels("six_nodes", (9, 3.4), lambda ax: plot.opinions(times, path, ax=ax), compare)
        end = SheafDiffusion().settle(x, edges)
        print(
            f"\nsix_nodes\nlargest error {abs(table.solved - exact).max():.1e}; "
            f"stop rule passed at t = {end.time:g}: {end.converged}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("results/paper"),
        help="the output folder; finished sweeps in it are reused",
    )
    parser.add_argument("--trials", type=int, default=1000, help="runs for each point")
    parser.add_argument("--jobs", type=int, default=-1, help="worker processes")
    args = parser.parse_args()
    # The paper's own grid reaches dimensions in which no edge pulls. Workers inherit this.
    os.environ["PYTHONWARNINGS"] = "ignore:The diffusion decided nothing"
    warnings.filterwarnings("ignore", "The diffusion decided nothing")
    paper = Reproduction(args.out, args.trials, args.jobs)
    try:
        for part in (
            "pictures",
            "algorithm_1",
            "algorithm_2",
            "algorithm_3",
            "stop_rules",
            "six_nodes",
        ):
            getattr(paper, part)()
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. The same command resumes.\n")
    except ValueError as error:
        parser.error(str(error))
