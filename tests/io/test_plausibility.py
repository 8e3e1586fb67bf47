import networkx as nx
import pytest

from sheaf_pyg import read_graph
from sheaf_pyg.io.source import ReadError
from tests.io.samples import edges, expected, triangles

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("weighted", [True, False])
@pytest.mark.parametrize("form", ["['{}', '{}']", "('{}', '{}', 1.5)", "({}, {}),", "[{} {}]"])
def test_printed_lists_are_refused_as_what_they_are(saved, form, weighted):
    content = "\n".join(form.format(*edge) for edge in triangles().edges)
    with pytest.raises(ReadError, match="lists or tuples are printed"):
        read_graph(saved(content), weighted=weighted)


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        ("a,b,1,x;y\nb,c,1,x;z\n", "Pass --delimiter ,", {"delimiter": ","}),
        ("gene_a,gene_b,0\na,b,1\nb,c,1\n", "line 1.*--header", {"header": True}),
    ],
)
def test_the_advice_on_a_suspect_reading_gives_the_graph(saved, content, message, option):
    with pytest.raises(UserWarning, match=message):
        read_graph(saved(content))
    assert edges(read_graph(saved(content), **option)) == expected(nx.path_graph("abc"))


@pytest.mark.parametrize(
    ("name", "row", "options"),
    [
        ("Smith, {} (ed.)", '"{}","{}"', {}),
        ("Smith, {} (ed.)", '"{}" "{}"', {}),
        ("Smith, {} (ed.)", "{}\t{}", {}),
        ("Smith, {} (ed.)", "{};{}", {}),
        ("{};x :)", '"{}","{}"', {}),
        ("({}", "{},{}", {"delimiter": ","}),
        ("(0,{}]", "{}\t{}", {}),
    ],
)
def test_odd_names_in_a_clear_file_get_no_warning(saved, name, row, options):
    graph = nx.relabel_nodes(triangles(weighted=False), name.format)
    content = "\n".join(row.format(*edge) for edge in graph.edges)
    assert edges(read_graph(saved(content), **options)) == expected(graph)
