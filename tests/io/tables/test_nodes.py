import pandas as pd
import pytest

from sheaf_pyg.io.tables.nodes import read_features, read_labels


def test_node_tables_go_by_name(saved):
    names = ["007", "7", "=x"]
    table = saved("Title\nnode;f;g\n7;1,5;2\n'=x;3;4\n007;5;6\n")
    assert read_features(table, names, None).tolist() == [[5, 6], [1.5, 2], [3, 4]]
    with pytest.raises(ValueError, match="no row, such as '8'"):
        read_features(table, [*names, "8"], None)
    with pytest.warns(UserWarning, match="line 3: 'zed' is no node"):
        nodes, labels = read_labels(saved("7 NA\n007 b\nzed c\n"), names)
    assert (nodes.tolist(), labels.tolist()) == ([1, 0], ["NA", "b"])


def test_node_tables_from_pandas_and_gephi(saved):
    names, features = ["0", "1", "2"], [[10], [20], [30]]
    assert (
        read_features(saved(",node,x\n0,2,30\n1,0,10\n2,1,20\n"), names, None).tolist() == features
    )
    assert (
        read_features(saved(",who,x\n0,c,30\n1,a,10\n2,b,20\n"), list("abc"), None).tolist()
        == features
    )
    assert read_features(saved(",x,y\n1,0,5\n0,1,5\n"), names[:2], None).tolist() == [
        [1, 5],
        [0, 5],
    ]
    gephi = saved("Id,Label,club\n0,A,x\n1,B,x\n2,C,y\n")
    assert read_labels(gephi, names)[1].tolist() == ["x", "x", "y"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        "index,node,x\n0,2,30\n1,0,10\n2,1,20\n",
        "node,x\n2.0,30\n0.0,10\n1.0,20\n",
        "Sizes, 2020\nnode,x\n2,30\n0,10\n1,20\n",
        '"node" "x"\n"1" 2 30\n"2" 0 10\n"3" 1 20\n',
        '[{"x": 30, "id": 2}, {"x": 10, "id": 0}, {"x": 20, "id": 1}]',
        '{"2": 30, "0": 10, "1": 20}',
    ],
)
def test_node_tables_know_what_edge_lists_know(saved, content):
    assert read_features(saved(content), ["0", "1", "2"], None).tolist() == [[10], [20], [30]]


def test_a_workbook_holds_a_node_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "g.xlsx") as book:
        pd.DataFrame({"source": ["a"], "target": ["b"]}).to_excel(book, sheet_name="Edges")
        pd.DataFrame({"node": ["b", "a"], "x": [2, 1.5]}).to_excel(book, sheet_name="Nodes")
    assert read_features(tmp_path / "g.xlsx", ["a", "b"], None).tolist() == [[1.5], [2]]
