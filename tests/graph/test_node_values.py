"""Values for each node reach the right nodes, however they are given."""

import pickle

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from matplotlib.figure import Figure
from torch_geometric.data import Batch, Data

from sheaf_pyg import detect, detect_hierarchy, plot
from sheaf_pyg.graph.convert import as_graph
from sheaf_pyg.graph.node_values import Nodes
from sheaf_pyg.transforms import AddCommunities, AddEdgeConfidence
from sheaf_pyg.utils import modularity

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

RING = nx.ring_of_cliques(3, 4)
MATRIX = nx.to_scipy_sparse_array(RING, range(12))
EDGES = torch.tensor(list(RING.edges)).t()
LETTERS = list("abcdefghijkl")
NAMED = nx.from_scipy_sparse_array(MATRIX)
NAMED = nx.relabel_nodes(NAMED, dict(enumerate(LETTERS)))
GROUP = np.arange(12) // 4
POINTS = np.eye(3)[GROUP] + np.random.default_rng(0).normal(0, 0.05, (12, 3))
KNOWN = ["T", None, None, None, "B", *[None] * 7]
SHOWN = ["T"] * 4 + ["B"] * 4 + ["new 1"] * 4


def shown(result):
    return result.to_frame().community.tolist()


def test_a_frame_of_features_goes_by_name():
    frame = pd.DataFrame(POINTS, LETTERS).sample(frac=1, random_state=0)
    frame.loc["stranger"] = 9.0
    expected = detect(NAMED, features=POINTS, method="features")
    assert detect(NAMED, features=frame, method="features").opinions.equal(expected.opinions)
    data = Data(edge_index=EDGES, num_nodes=12, node_name=LETTERS, table=frame, array=POINTS)
    one, other = (AddEdgeConfidence(features=name)(data) for name in ("table", "array"))
    assert one.edge_weight.equal(other.edge_weight)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda frame: frame.assign(city="Oslo", day=pd.Timestamp(0)), "not: 'city', 'day'"),
        (lambda frame: frame.drop("c"), "has no node 'c'"),
        (lambda frame: frame.rename({"b": "a"}), "holds 'a' twice"),
        (lambda frame: frame.rename(str.upper), "shares no node"),
    ],
)
def test_a_frame_that_does_not_fit_is_refused(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        detect(NAMED, features=change(pd.DataFrame(POINTS, LETTERS)))


@pytest.mark.parametrize("index", [range(4, 16), list(map(str, range(4, 16))), range(15, 3, -1)])
def test_an_index_that_contradicts_the_position_is_refused(index):
    initial, fixed = pd.Series(7 - GROUP, index), pd.Series(np.arange(12) % 4 == 0, index)
    with pytest.raises(ValueError, match=r"pass initial.to_numpy\(\)"):
        detect(MATRIX, initial=initial, fixed=fixed)
    with pytest.raises(ValueError, match=r"pass fixed.to_numpy\(\)"):
        detect(MATRIX, initial=initial.to_numpy(), fixed=fixed)
    found = detect(MATRIX, initial=initial.to_numpy(), fixed=fixed.to_numpy())
    assert found.labels.tolist() == initial.tolist()
    initial, fixed = (one.rename(index=int).reindex(range(12)) for one in (initial, fixed))
    assert detect(MATRIX, initial=initial, fixed=fixed).labels[4:].tolist() == initial[4:].tolist()


def test_an_index_with_one_reading_is_accepted():
    barcodes = pd.Series(7 - GROUP, LETTERS[::-1])
    assert detect(MATRIX, initial=barcodes).labels.tolist() == barcodes.tolist()
    assert detect(MATRIX, initial=pd.Series({9: 5})).labels[9] == 5
    assert detect(NAMED, initial=pd.Series(7 - GROUP)).labels.tolist() == barcodes.tolist()
    filtered = pd.Series(np.array(list("xyz"))[GROUP], range(0, 24, 2))
    assert float(modularity(EDGES, filtered)) == pytest.approx(6 / 7 - 1 / 3)
    with pytest.raises(ValueError, match="To go by position"):
        modularity(EDGES, pd.Series(GROUP)[::-1])


def test_a_counting_index_on_nodes_from_one_is_warned_of():
    with pytest.warns(UserWarning, match="lacks the node 12"):
        detect(nx.convert_node_labels_to_integers(RING, 1), initial=pd.Series(GROUP))


@pytest.mark.parametrize("names", [[2, 0, 1], ["2", "0", "1"], [3, 1, 2]])
def test_numbered_nodes_in_another_order_get_both_readings(names):
    graph, array = nx.path_graph(names), np.array([[0.0], [1.0], [2.0]])
    with pytest.warns(UserWarning, match=f"row 0 .* node {names[0]!r}, not to node {names[1]!r}"):
        detect(graph, features=array, method="features")
    nodes = Nodes.of(as_graph(graph), graph)
    for index, expected in [(list(graph), [0, 1, 2]), (sorted(graph, key=int), [2, 0, 1])]:
        assert nodes.rows("features", pd.DataFrame(array, index))[:, 0].tolist() == expected
    detect(Data(edge_index=EDGES[:, :2], num_nodes=3, node_name=names), initial=[0, 0, 0])


def test_planted_blocks_are_warned_of_only_if_rows_could_leave_their_block():
    graph, truth = nx.planted_partition_graph(3, 60, 0.3, 0.01, seed=0), np.arange(180) // 60
    assert list(graph) != sorted(graph)
    assert detect(graph, initial=truth).labels.tolist() == truth.tolist()
    with pytest.warns(UserWarning, match="row 0 belongs to node 179"):
        detect(nx.relabel_nodes(graph, lambda node: 179 - node), initial=truth)


@pytest.mark.parametrize(
    "initial",
    [
        KNOWN,
        [name or -1 for name in KNOWN],
        np.array(KNOWN),
        {"a": "T", "e": "B", "f": np.nan},
        pd.Categorical(KNOWN, ["T", "unused", "B"]),
        pd.Series(KNOWN, LETTERS, dtype="string")[::-1],
        pd.DataFrame({"type": KNOWN}, LETTERS, dtype="category"),
    ],
)
def test_the_table_shows_the_names_of_labels(initial):
    result = detect(NAMED, initial=initial)
    assert result.labels.dtype == torch.int64
    assert shown(result) == SHOWN
    assert set(result.summary().index) == set(SHOWN)
    for earlier in (pickle.loads(pickle.dumps(result)), result.to_frame()[::-1]):
        assert shown(detect(NAMED, initial=earlier)) == SHOWN


def test_names_of_labels_stay_apart_and_on_the_first_level():
    assert shown(detect(NAMED, initial={"a": "new 1"}))[::4] == ["new 1", "new 2", "new 3"]
    levels = detect_hierarchy(NAMED, initial=KNOWN, max_size=2)
    assert shown(levels[0]) == SHOWN
    assert shown(levels[-1]) == levels[-1].labels.tolist()
    del vars(levels[0])["label_names"]  # As in an old pickle.
    assert shown(levels[0]) == levels[0].labels.tolist()


@pytest.mark.parametrize("dtype", ["Int64", float, "category"])
def test_integers_with_gaps_keep_their_numbers(dtype):
    assert shown(detect(MATRIX, initial=pd.Series([7] + [None] * 11, dtype=dtype)))[0] == 7


@pytest.mark.parametrize("initial", [[0.5] * 12, ["a", 3] * 6])
def test_other_labels_are_refused(initial):
    with pytest.raises(TypeError, match="only integers, only strings"):
        detect(MATRIX, initial=initial)


@pytest.mark.parametrize(("library", "maker"), [("polars", "DataFrame"), ("pyarrow", "table")])
def test_tables_without_an_index_go_by_position(library, maker):
    table = getattr(pytest.importorskip(library), maker)
    features = table(dict(zip("xyz", POINTS.T.tolist(), strict=True)))
    assert np.array_equal(Nodes(12, range(11, -1, -1)).rows("features", features), POINTS)
    known = table({"type": KNOWN, "sure": [name and True for name in KNOWN]})
    assert shown(detect(NAMED, initial=known["type"], fixed=known["sure"])) == SHOWN
    assert (
        shown(detect(NAMED, initial=table({"node": ["e", "a"], "community": ["B", "T"]}))) == SHOWN
    )
    with pytest.raises(TypeError, match="'type'"):
        detect(NAMED, features=known)


def test_pandas_backed_by_arrow_keeps_its_index():
    arrow = pytest.importorskip("pyarrow")
    series = pd.Series([5, 6], dtype=pd.ArrowDtype(arrow.int64()))
    assert Nodes(2, [1, 0]).labels("initial", series).numbers.tolist() == [6, 5]


def test_a_plot_matches_labels_and_positions_by_name():
    frame = pd.DataFrame({"x": POINTS[:, 0], "y": POINTS[:, 1], "type": SHOWN}, LETTERS)[::-1]
    ax = plot.communities(NAMED, frame.type, pos=frame[["x", "y"]], ax=Figure().subplots())
    (drawn,) = (one for one in ax.collections if one.get_label() == "T (4)")
    assert np.array_equal(drawn.get_offsets(), POINTS[:4, :2])


def test_a_batch_takes_no_series_across_its_graphs():
    batch = Batch.from_data_list([Data(edge_index=EDGES, num_nodes=12)] * 2)
    with pytest.raises(TypeError, match="attribute or array"):
        AddCommunities(initial=pd.Series([0] * 24))(batch)


@pytest.mark.parametrize("hold", [list, np.array, pd.Series, pd.Categorical])
def test_an_empty_string_in_initial_is_unknown(hold):
    result = detect(EDGES, initial=hold([label or "" for label in KNOWN]))
    assert result.to_frame()["community"].tolist() == SHOWN
    assert "" not in result.label_names.values()


def test_a_node_with_an_empty_string_cannot_be_fixed():
    with pytest.raises(ValueError, match="node 1, but initial has no label"):
        detect(EDGES, initial=[label or "" for label in KNOWN], fixed=np.arange(12) < 2)
