import networkx as nx
import numpy as np
import pytest
import torch
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score as ari
from torch.testing import assert_close
from torch_geometric.data import Batch, Data

from sheaf_pyg import detect, sweep
from sheaf_pyg.cli.main import main
from sheaf_pyg.nn import modularity_loss
from sheaf_pyg.transforms import AddCommunities
from sheaf_pyg.utils import modularity
from tests.graphs import dense_modularity, matrices, partitions, rand

MEANINGS = [{"signed": s, "directed": d} for s, d in [(True, False), (False, True), (True, True)]]


@pytest.mark.parametrize("meaning", MEANINGS, ids=str)
@given(st.data())
def test_scores_are_the_dense_formula(meaning, data):
    both = [data.draw(matrices(**meaning)) for _ in range(2)]
    soft = [rand(len(one), 3).softmax(1) for one in both]
    batch = Batch.from_data_list(
        [
            Data(x, one.nonzero().T, edge_weight=one[one != 0])
            for x, one in zip(soft, both, strict=True)
        ]
    )
    edges, options = batch.edge_index, {"batch": batch.batch, "resolution": 0.7, **meaning}
    expected = [dense_modularity(one, x, 0.7) for one, x in zip(both, soft, strict=True)]
    assert_close(modularity_loss(edges, batch.x, batch.edge_weight, **options), -sum(expected) / 2)
    hard = [torch.eye(3).double()[x.argmax(1)] for x in soft]
    expected = [dense_modularity(one, x, 0.7) for one, x in zip(both, hard, strict=True)]
    assert_close(
        modularity(edges, batch.x.argmax(1), batch.edge_weight, **options), torch.stack(expected)
    )


@pytest.mark.parametrize("meaning", MEANINGS, ids=str)
@given(st.data())
def test_small_graphs_match_exhaustive_search(meaning, data):
    matrix = data.draw(matrices(**meaning, most=6))

    def score(groups):
        shares = torch.tensor([[node in one for one in groups] for node in range(len(matrix))])
        return float(dense_modularity(matrix, shares.double()))

    result = detect(matrix, **meaning)
    assert result.modularity == pytest.approx(score(result.communities()), abs=1e-12)
    assert result.modularity == pytest.approx(
        max(map(score, partitions(list(range(len(matrix)))))), abs=1e-12
    )


def test_directions_as_in_networkx(tmp_path):
    graph = nx.gnp_random_graph(40, 0.1, seed=0, directed=True)
    result = detect(graph, directed=True)
    assert result.modularity == pytest.approx(nx.community.modularity(graph, result.communities()))
    nx.write_edgelist(graph, tmp_path / "arcs", data=False)
    assert detect(tmp_path / "arcs", directed=True).modularity == result.modularity
    assert sweep("auto", graph, {"directed": [True]}, trials=2).best_modularity[0] == pytest.approx(
        result.modularity, abs=0.003
    )
    karate = nx.karate_club_graph()
    assert detect(karate, directed=True).modularity == detect(karate).modularity


def factions(nodes, count, degree, flipped):
    random, truth = np.random.default_rng(0), np.arange(nodes) % count
    signs = np.where((truth[:, None] == truth) ^ (random.random((nodes, nodes)) < flipped), 1, -1)
    return np.triu(signs * (random.random((nodes, nodes)) < degree / nodes), 1), truth


@pytest.mark.parametrize("count", [3, "auto"])
def test_factions_on_random_edges(count):
    matrix, truth = factions(600, 3, 14, 0.12)
    result = detect(matrix, signed=True, num_communities=count, effort="fast")
    assert ari(truth, result.labels) > 0.9


def test_sectors_of_a_correlation_matrix():
    random, truth = np.random.default_rng(0), np.arange(120) % 6
    returns = random.normal(size=(120, 250)) + 0.5 * random.normal(size=(6, 250))[truth]
    returns += random.uniform(-0.2, 1.5, (120, 1)) * random.normal(size=250)
    assert ari(truth, detect(np.corrcoef(returns), signed=True, num_communities=6).labels) > 0.9


def test_shared_foes_unite_strangers():
    foes = [(u, v, -1.0 - u) for u in range(4) for v in range(4, 7)]
    for weighted in (True, False):
        assert detect(foes, signed=True, weighted=weighted).communities() == [
            {0, 1, 2, 3},
            {4, 5, 6},
        ]


def test_signs_reach_the_transform_and_the_command_line(tmp_path):
    matrix, truth = factions(30, 2, 15, 0)
    data = Data(edge_index=torch.tensor(np.array(matrix.nonzero())), num_nodes=30)
    data.edge_weight = torch.tensor(matrix[matrix != 0]).float()
    assert ari(truth, AddCommunities(signed=True)(Batch.from_data_list([data])).community) == 1
    with pytest.raises(ValueError, match="signed=True.*--signed"):
        detect(data)
    (tmp_path / "g.csv").write_text("from,to,weight\na,b,2\nb,c,-1\nc,d,2\nd,a,-1\n")
    command = ["detect", str(tmp_path / "g.csv")]
    assert "--signed" in CliRunner().invoke(main, command).stderr
    result = CliRunner().invoke(main, [*command, "--signed", "--directed"])
    assert "2 communities, modularity 0.5000" in result.stdout
