import networkx as nx
import pytest
import torch
from sklearn.metrics import adjusted_mutual_info_score as ami

from sheaf_pyg import Sheaf, detect, sweep
from tests.graphs import columns, karate

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def rotations(count):
    return (
        torch.linalg.qr(torch.randn(count, 3, 3).double() @ torch.randn(count, 3, 3).double())[0]
        * torch.randn(count, 1, 3).sign()
    )


def hidden_frames(groups, nodes=240):
    edges, truth = (
        columns(nx.gnm_random_graph(nodes, 14 * nodes, seed=0)),
        torch.arange(nodes) % groups,
    )
    inside = truth[edges[0]] == truth[edges[1]]
    maps = torch.where(inside.view(-1, 1, 1), rotations(nodes)[edges[0]], rotations(len(inside)))
    return edges, maps, truth, inside


@pytest.mark.parametrize("count", [2, None, "auto"])
def test_maps_show_what_edges_hide(count):
    edges, maps, truth, inside = hidden_frames(2)
    result = detect(Sheaf(edges, maps), num_communities=count, effort="fast")
    assert ami(truth, result.labels) == 1
    assert result.edge_confidence[inside].min() > 0.9 > result.edge_confidence[~inside].max()


def test_no_basis_of_any_stalk_matters():
    edges, maps, truth, inside = hidden_frames(3)
    of_edges, of_nodes = (
        rotations(count) * (0.1 + 5 * torch.rand(count, 1, 3)) @ rotations(count)
        for count in (len(maps) // 2, 240)
    )
    changed = of_edges.repeat(2, 1, 1) @ maps @ of_nodes[edges[0]]
    result = detect(Sheaf(edges, changed), effort="fast")
    assert ami(truth, result.labels) > 0.95
    said = changed @ result.opinions.double()[edges[0]]
    gaps = (said - said.roll(len(said) // 2, 0)).norm(dim=(1, 2)) / said.norm(dim=(1, 2))
    assert gaps[inside].median() < 0.1 < gaps[~inside].median()


def test_random_maps_get_a_warning():
    sheaf = Sheaf(*hidden_frames(240)[:2])
    with pytest.warns(UserWarning, match="agree no more than random"):
        detect(sheaf, effort="fast")
    with pytest.warns(UserWarning, match="shows no communities"):
        assert detect(sheaf, num_communities="auto").num_communities == 1


def test_the_constant_sheaf_is_the_plain_graph():
    assert detect(Sheaf.constant(karate(), 2)).modularity > 0.39
    ring = columns(nx.ring_of_cliques(4, 6))
    table = sweep("auto", Sheaf.constant(ring), {"num_communities": [4]}, trials=1)
    assert table.best_modularity[0] == pytest.approx(detect(ring).modularity)


@pytest.mark.parametrize(
    "sheaf",
    [
        Sheaf.from_dict({}, 3),
        Sheaf.from_dict({(0, 1): [[1.0, 2.0]], (1, 0): [[3.0]]}, 3),
        Sheaf.from_dict({(0, 1): [[0.0]], (1, 0): [[0.0]], (2, 2): [[1.0]]}),
        Sheaf.nonconstant(columns(nx.path_graph(3))),
    ],
)
def test_odd_stalks(sheaf):
    result = detect(sheaf)
    assert result.opinions.isfinite().all()
    assert (result.edge_confidence > 0.9).all()
    with pytest.raises(ValueError, match="signed has no meaning when graph is a Sheaf"):
        detect(sheaf, signed=True)


@pytest.mark.parametrize("nodes", [60, 300])
@pytest.mark.parametrize(
    "make",
    [rotations, lambda n: torch.randn(n, 2, 2), lambda n: torch.eye(2, 3).repeat(n, 1, 1)],
    ids=["orthogonal", "Gaussian", "projections"],
)
def test_maps_on_a_random_graph_invent_no_groups(make, nodes):
    edges = columns(nx.gnm_random_graph(nodes, 6 * nodes, seed=0))
    with pytest.warns(UserWarning, match="shows no communities"):
        result = detect(Sheaf(edges, make(edges.size(1))), num_communities="auto")
    assert result.num_communities == 1


def test_a_count_does_not_split_a_large_group():
    graph = nx.random_partition_graph([60, 30, 10], 0.5, 0.02, seed=0)
    labels = detect(Sheaf.constant(columns(graph), 2), num_communities=3).labels
    assert ami([0] * 60 + [1] * 30 + [2] * 10, labels) > 0.9
