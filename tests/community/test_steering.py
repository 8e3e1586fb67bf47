import pickle
import re
from itertools import pairwise

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

from sheaf_pyg import Sheaf, detect, detect_hierarchy, sweep
from sheaf_pyg.community.constraints.sizes import Sizes
from sheaf_pyg.transforms import AddCommunities
from tests.graphs import columns, karate, partitions, weighted_graphs

RING = nx.ring_of_cliques(6, 5)


@st.composite
def requests(draw):
    graph = draw(weighted_graphs())
    size, options = len(graph), {"effort": "fast"}

    def maybe(name, values):
        if draw(st.booleans()):
            options[name] = draw(values)

    maybe("initial", st.lists(st.sampled_from([-1, 0, 3, 7]), min_size=size, max_size=size))
    if "initial" in options:
        maybe(
            "fixed",
            st.tuples(
                *(st.booleans() if one >= 0 else st.just(False) for one in options["initial"])
            ),
        )
    maybe("min_size", st.integers(1, 4))
    maybe("max_size", st.integers(1, 9))
    maybe("num_communities", st.integers(1, min(size, 5)) | st.just("auto"))
    maybe("features", st.just(np.eye(size, 3)))
    maybe("directed", st.just(True))
    maybe("signed", st.just(True))
    if "directed" in options:
        graph = nx.compose(
            nx.empty_graph(size, nx.DiGraph), nx.DiGraph(list(graph.edges(data=True)))
        )
    if "signed" in options:
        for *_, edge in graph.edges(data=True):
            edge["weight"] -= 3.5
    return graph, options


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=300)
@given(requests())
def test_every_demand_is_met_or_the_call_is_refused(request):
    graph, options = request
    try:
        result = detect(graph, **options)
    except ValueError as error:
        assert len({*re.findall("min_size|max_size|fixed|num_communities|nodes", str(error))}) > 1
        return
    groups, whole = result.communities(), list(nx.connected_components(graph.to_undirected()))
    assert nx.community.is_partition(graph, groups)
    assert len(groups) == result.num_communities
    assert options.get("num_communities", "auto") in ("auto", len(groups))
    for group in groups:
        assert len(group) <= options.get("max_size", 99)
        assert len(group) >= options.get("min_size", 1) or all(
            one <= group for one in whole if one & group
        )
        if not options.keys() & {"fixed", "num_communities", "signed", "min_size"}:
            assert nx.is_connected(graph.to_undirected().subgraph(group))
    for node, pinned in enumerate(options.get("fixed", [])):
        assert not pinned or result.labels[node] == options["initial"][node]


@given(weighted_graphs(), st.integers(1, 4))
def test_a_limit_on_size_matches_exhaustive_search(graph, most):
    graph = nx.Graph(graph.subgraph(range(6)))
    allowed = (one for one in partitions(list(graph)) if max(map(len, one)) <= most)
    best = max(nx.community.modularity(graph, one) for one in allowed)
    assert detect(graph, max_size=most).modularity == pytest.approx(best)


def test_communities_keep_their_numbers_as_nodes_come_and_go():
    before = {node: 10 * (node // 5) for node in RING}
    graph = nx.union(RING.subgraph(range(25)), nx.complete_graph("abc"))
    graph.add_edges_from([("new", 6), ("new", 7)])
    result = detect(graph, initial=before)
    labels = dict(result.to_frame().to_numpy().tolist())
    assert labels == {node: before[node] for node in range(25)} | {"new": 10} | dict.fromkeys(
        "abc", 51
    )
    assert detect(graph, initial=pickle.loads(pickle.dumps(result))).labels.equal(result.labels)
    assert sweep("auto", graph, {"initial": [result]}, trials=1).best_communities[0] == 6


@pytest.mark.parametrize("start", [torch.zeros(34, dtype=torch.long), torch.arange(34) % 5])
def test_a_poor_start_is_left_behind(start):
    assert detect(karate(), initial=start).modularity > 0.418


@pytest.mark.parametrize("with_features", [False, True])
def test_pins_spread(with_features):
    graph, truth = nx.planted_partition_graph(3, 60, 0.2, 0.03, seed=0), torch.arange(180) // 60
    graph = nx.compose(nx.empty_graph(180), graph)  # networkx adds the nodes in another order.
    features = torch.randn(180, 8) + 2 * torch.eye(8)[truth] if with_features else None
    pinned = torch.arange(180) % 20 == 0
    initial = torch.where(pinned, 5 - truth, -1)
    labels = detect(
        graph, features=features, initial=initial, fixed=pinned, num_communities=3
    ).labels
    assert (labels == 5 - truth).float().mean() > 0.97


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial": [0] * 34, "fixed": [True] * 34, "max_size": 9}, "fixed pins 34.*max_size=9"),
        ({"num_communities": 2, "max_size": 9}, "num_communities=2 under max_size=9"),
        ({"min_size": 20, "max_size": 30}, "min_size=20 and max_size=30"),
        ({"fixed": [True] * 34}, "needs initial"),
        ({"initial": {"ann": 0}}, "shares no node"),
    ],
)
def test_what_cannot_be_met_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        detect(karate(), **options)


def test_a_star_meets_both_limits_and_says_what_it_gave_up():
    with pytest.warns(UserWarning, match="not connected"):
        sizes = detect(nx.star_graph(20), min_size=3, max_size=5).labels.bincount()
    assert 3 <= sizes.min() <= sizes.max() <= 5


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(requests(), st.integers(1, 6))
def test_levels_are_nested_and_end_within_the_limit(request, most):
    graph, options = request
    options = {
        name: options[name]
        for name in options.keys() & {"features", "signed", "directed", "effort"}
    }
    levels = [one.communities() for one in detect_hierarchy(graph, max_size=most, **options)]
    assert max(map(len, levels[-1])) <= most
    for coarse, fine in pairwise(levels):
        assert nx.community.is_partition(graph, fine)
        assert len(fine) > len(coarse)
        assert all(any(one <= parent for parent in coarse) for one in fine)


def test_a_hierarchy_finds_the_cliques_within_the_resolution_limit():
    ring = nx.ring_of_cliques(60, 4)
    for graph, options in [(ring, {"min_size": 3}), (Sheaf.constant(columns(ring)), {})]:
        last = detect_hierarchy(graph, max_size=5, **options)[-1]
        assert last.communities() == [set(range(start, start + 4)) for start in range(0, 240, 4)]
        assert last.modularity == pytest.approx(6 / 7 - 1 / 60)


def test_the_transform_reads_pins_from_attributes():
    data = Data(
        edge_index=karate(), num_nodes=34, y=torch.arange(34) % 2 + 4, known=torch.arange(34) < 4
    )
    found = AddCommunities(initial="y", fixed="known")(Batch.from_data_list([data] * 2)).community
    assert found.view(2, 34)[:, :4].tolist() == [[4, 5, 4, 5]] * 2


@pytest.mark.parametrize("weight", [None, "weight"])
def test_the_summary_matches_networkx(weight):
    graph = nx.les_miserables_graph()
    result = detect(graph, weighted=bool(weight))
    for group, row in zip(result.communities(), result.summary().itertuples(), strict=True):
        inner = graph.subgraph(group)
        assert (row.size, row.inner_weight) == (len(group), inner.size(weight))
        assert row.conductance == pytest.approx(nx.conductance(graph, group, weight=weight))
        assert inner.degree(row.central[0], weight) == max(
            dict(inner.degree(weight=weight)).values()
        )


def test_series_and_frames_go_by_name():
    table = pd.DataFrame(
        {"label": [7, 1, 1, 1], "known": [True, False, False, False]}, index=list("dcba")
    )
    found = detect(nx.path_graph("abcd"), initial=table.label, fixed=table.known, num_communities=1)
    assert found.labels.tolist() == [7] * 4
    halves = pd.Series(np.arange(34) // 17)[::-1]
    with pytest.warns(UserWarning, match="sort_index"):
        pinned = detect(karate(), initial=halves, fixed=[True] * 34)
    assert pinned.labels.tolist() == [0] * 17 + [1] * 17
    assert detect(nx.path_graph("abcd"), initial=found.to_frame(), num_communities=1).labels[0] == 7


@pytest.mark.filterwarnings("ignore:.*not connected")
@pytest.mark.parametrize("options", [{"max_size": 10}, {"max_size": 6, "num_communities": 700}])
def test_a_star_is_shared_out_without_handing_its_hub_around(options, monkeypatch):
    read, neighbors = [], Sizes._neighbors

    def counted(self, nodes):
        links = neighbors(self, nodes)
        read.append(len(links))
        return links

    monkeypatch.setattr(Sizes, "_neighbors", counted)
    sizes = detect(nx.star_graph(3999), min_size=5, effort="fast", **options).labels.bincount()
    assert 5 <= sizes.min() <= sizes.max() <= options["max_size"]
    assert sum(read) < 50 * 4000
