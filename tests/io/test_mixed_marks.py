import pytest

from sheaf_pyg import read_graph

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def read(folder, name, text, **options):
    (folder / name).write_text(text)
    return read_graph(folder / name, **options)


@pytest.mark.parametrize(
    "text",
    [
        "a\tb c\nb\tc\nc\td\n",
        "a b c\nb\tc\nc d\n",
        "a b c\nb c\nc\td\nd\n",
        "a: b, c\nb: c\nc: d\nd:\n",
    ],
)
def test_an_adjacency_list_with_two_marks(tmp_path, text):
    data = read(tmp_path, "g.adjlist", text)
    assert (data.node_name, data.num_edges) == (list("abcd"), 8)


def test_a_neighbour_made_of_nodes_is_doubted(tmp_path):
    text = "a\tb,c\nb\tc\nc\n"
    with pytest.warns(UserWarning, match="'b,c' is read as one node"):
        read(tmp_path, "g.adjlist", text)
    assert "b,c" in read(tmp_path, "g.adjlist", text, delimiter="\t").node_name


@pytest.mark.parametrize(
    "titles",
    [
        "entity1,relation,entity2",
        "sub,rel,obj",
        "subject_label,predicate_label,object_label",
        "head,relation_name,tail",
    ],
)
def test_titles_of_triples(tmp_path, titles):
    data = read(tmp_path, "g.csv", f"{titles}\na,knows,b\na,likes,b\nb,knows,c\n")
    assert (data.node_name, data.edge_weight.tolist()) == (list("abc"), [2, 2, 1, 1])
