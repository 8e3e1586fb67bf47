"""The quality benchmark's CSV, Markdown table and plot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from sheaf_pyg.common.files import escape_cell

DIGITS = {
    "modularity": 5,
    "nmi": 3,
    "ami": 3,
    "ari": 3,
    "communities": 1,
    "seconds": 2,
    "peak_mb": 0,
}
FAMILIES = {"sheaf_pyg": "#0072B2", "PyG": "#D55E00", "classical": "#555555"}
MARKERS = "osD^v<>Ph*X"


def summarize(runs):
    """Return the mean and the standard deviation over seeds of each measure."""
    frame = pd.DataFrame(runs, columns=DIGITS, dtype=float)
    return {f"{name}_{how}": frame[name].agg(how) for name in DIGITS for how in ("mean", "std")}


def markdown(rows):
    def cell(row, name):
        mean, spread = row[f"{name}_mean"], row[f"{name}_std"]
        text = "" if pd.isna(mean) else f"{mean:.{DIGITS[name]}f}"
        return text if pd.isna(spread) else f"{text} ± {spread:.{DIGITS[name]}f}"

    lines = [["graph", "method", *DIGITS, "note"], ["---"] * (len(DIGITS) + 3)]
    for row in rows:
        name = row["method"] + "†" * row["told_count"]
        lines.append([row["graph"], name, *(cell(row, one) for one in DIGITS), row["note"]])
    table = "\n".join(
        "| " + " | ".join(c.replace("|", "\\|") for c in line) + " |" for line in lines
    )
    return table + "\n\n† told the number of classes\n"


def plot(frame, path):
    """Draw quality against time: NMI where classes are known, and modularity elsewhere."""
    groups = frame.dropna(subset="seconds_mean").groupby("graph", sort=False)
    if not len(groups):
        return
    height = max(1 + 3.5 * len(groups), 1 + 0.22 * frame.method.nunique())  # Room for the legend.
    figure = Figure((8, height), layout="constrained")
    place = frame.drop_duplicates("method").set_index("method").groupby("family").cumcount()
    handles = {}
    for axes, (graph, rows) in zip(
        figure.subplots(len(groups), squeeze=False).flat, groups, strict=True
    ):
        score = "nmi" if rows.nmi_mean.notna().any() else "modularity"
        for _, row in rows.iterrows():
            handles[row.method + "†" * row.told_count] = axes.errorbar(
                row.seconds_mean,
                row[f"{score}_mean"],
                row[f"{score}_std"],
                fmt=MARKERS[place[row.method] % len(MARKERS)],
                color=FAMILIES.get(row.family, "#009E73"),
                markeredgecolor="white",
                markersize=8,
            )[0]
        axes.set(xscale="log", xlabel="seconds", ylabel="NMI" if score == "nmi" else score)
        axes.set_title(graph, parse_math=False)
    figure.legend(
        handles.values(),
        handles,
        loc="outside right upper",
        title="† told the count",
        frameon=False,
    )
    figure.savefig(path, dpi=130)


def overview(frame, path):
    """Draw AMI as a grid of methods against graphs, with the best of each graph in bold."""
    frame = frame.dropna(subset="ami_mean")
    if frame.graph.nunique() < 2:
        return
    names = frame.method + frame.told_count.map({True: "†", False: ""})
    grid = frame.assign(method=names).pivot_table("ami_mean", "method", "graph", sort=False)
    figure = Figure((2.2 + 0.75 * grid.shape[1], 1.4 + 0.32 * len(grid)), layout="constrained")
    axes = figure.subplots()
    axes.imshow(grid / grid.max(), cmap="Blues", vmin=0.4, vmax=1.25, aspect="auto")
    for (row, column), value in np.ndenumerate(grid):
        if not np.isnan(value):
            best = value > grid.iloc[:, column].max() - 0.005
            style = {"weight": "bold", "color": "white"} if best else {}
            axes.text(column, row, f"{value:z.2f}", ha="center", va="center", fontsize=9, **style)
    axes.set_xticks(range(grid.shape[1]), grid.columns, rotation=30, ha="right", parse_math=False)
    axes.set_yticks(range(len(grid)), grid.index)
    title = "AMI with the true groups. Bold: within 0.005 of the best. † told the count."
    axes.set_title(title, size=10)
    figure.savefig(path, dpi=110)


def write(rows, folder):
    folder.mkdir(parents=True, exist_ok=True)
    frame = pd.DataFrame(rows)
    frame.assign(graph=frame.graph.map(escape_cell)).to_csv(folder / "quality.csv", index=False)
    (folder / "quality.md").write_text(markdown(rows), encoding="utf-8")
    plot(frame, folder / "quality.png")
    overview(frame, folder / "overview.png")
