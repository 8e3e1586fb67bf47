import gzip

import pytest
import torch

from sheaf_pyg import read_graph
from sheaf_pyg.io.read import load
from sheaf_pyg.io.tables.nodes import read_features


def test_the_summary_counts_what_was_merged(saved):
    data, summary = load(
        saved("id_1,id_2,year\n1,9223372036854775809,5\n9223372036854775809,1,6\n1,1,7\n")
    )
    assert (summary.nodes, summary.edges, summary.repeats, summary.self_loops) == (2, 1, 1, 1)
    assert (summary.header, summary.weight, data.num_nodes) == (True, None, 2)
    assert "not used: 'year'" in summary.notes[-1]


def test_unicode_forms_are_kept_apart_with_a_warning_but_match_in_tables(saved):
    with pytest.warns(UserWarning, match="two different Unicode"):
        assert read_graph(saved("\u00e9 1\ne\u0301 1\n")).num_nodes == 3
    assert read_features(saved("e\u0301,2\nb,3\n"), ["b", "\u00e9"], None).tolist() == [[3], [2]]


def test_limits_can_be_set(saved):
    with pytest.raises(ValueError, match="limit of 2"):
        read_graph(saved("1 2\n2 3\n"), max_nodes=2)
    packed = saved(gzip.compress(b"1 2\n#" + b" " * 2**26))
    assert read_graph(packed, max_bytes=2**27).num_nodes == 2


@pytest.mark.parametrize(
    ("weight", "dtype"), [(0.1, torch.float32), (1e-50, torch.float64), (1e40, torch.float64)]
)
def test_weights_have_the_default_dtype_where_they_fit(saved, weight, dtype):
    data = read_graph(saved(f"from,to,weight\na,b,{weight}\n"))
    assert (data.edge_weight.dtype, data._exact_weight.tolist()) == (dtype, [weight] * 2)


def test_a_pair_of_weight_0_is_an_edge_only_if_weights_are_ignored(saved):
    path = saved("from,to,weight\na,b,0\nb,c,2\n")
    with pytest.warns(UserWarning, match="1 pair.*weight 0"):
        assert read_graph(path).num_edges == 2
    assert read_graph(path, weighted=False).num_edges == 4
