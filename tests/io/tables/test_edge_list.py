import csv
import gzip
import io
import re
import warnings

import networkx as nx
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from sheaf_pyg import read_graph
from tests.graphs import weighted_graphs
from tests.io.samples import BARE, CLEAN, edges, expected

TITLES = ["", "Ties", "My graph", "Study 2", "Club ties, 2020", "Mail from staff to all students"]


FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "  " + BARE.replace(",", "   "),
    "tabs and spaces": BARE.replace(",", "\t", 4).replace(",", " "),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "excel's sep": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces and decimal commas": BARE.replace(",", " ").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d)\.(\d+)", r'"\1,\2"', CLEAN),
    "quotes and padding": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "comments and empty rows": "# a, b\n\n" + CLEAN.replace("2\n", "2\n,,\n% more\n\n"),
    "title": "Friends, by year\n\n" + CLEAN,
    "padded title": "Friends,,\n" + BARE,
    "title and spaces": "The friends of our club\n" + CLEAN.replace(",", " "),
    "commented header": "# weight from to\n" + re.sub(r"(.*),(.*),(.*)", r"\3 \1 \2", BARE),
    "no header": BARE.rstrip(),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "a decimal comma first": "weight source target\n"
    + re.sub(r"(.*),(.*),(.*)", r"\3 \1 \2", BARE).replace(".", ","),
    "tabs after commas": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN).replace(",", ",\t"),
    "semicolons in a cell": "u,v,weight,tags\n" + BARE.replace("\n", ",x;y\n"),
    "two titles": "Ties, 2020, all\nBy Ann, Bo, Cy\n" + CLEAN,
    "title with from and to": "Mail from staff to students\n" + CLEAN.replace(",", " "),
    "title over other names": "Club ties, 2020\nu,v,weight\n" + BARE,
    "title with a comma": "Netz, Stand 2020\n" + CLEAN.replace(",", " ").replace(".", ","),
    "prose in a comment": "# edges from to\n" + BARE.replace(",", " "),
    "pandas": pd.read_csv(
        io.StringIO(BARE), names=["a", "b", "weight"], dtype=str, na_filter=False
    ).to_csv(),
    "r's write.table": '"from" "to" "weight"\n'
    + "".join(f'"{n}" {row.replace(",", " ")}\n' for n, row in enumerate(BARE.split(), 1)),
    "an id first": "id,node1,node2,weight\n"
    + "".join(f"e{n},{row}\n" for n, row in enumerate(BARE.split())),
    "other columns": "Type,WEIGHT,To,From\n" + re.sub(r"(.*),(.*),(.*)", r"x,\3,\2,\1", BARE),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_forms_read_like_the_clean_file(saved, form):
    data = read_graph(saved(FORMS[form], "GRAPH.TXT"))
    assert data.node_name == ["Zoë", "007", "7", "NA", "c#1", "null"]
    assert edges(data) == {frozenset(row[:2]): float(row[2]) for row in csv.reader(BARE.split())}


def test_one_late_row_may_use_a_space_for_the_tab(saved):
    rows = "".join(f"{node}\t{node + 1}\n" for node in range(999))
    assert read_graph(saved(rows + "999 0\n")).num_edges == 2000


@pytest.mark.parametrize("header", ["", "from,to\n", "to,from\n"])
@pytest.mark.parametrize("last", ["7", "007", "9223372036854775807", "9" * 19, "9" * 30, "x"])
def test_long_lists_of_integers_keep_their_names(saved, header, last):
    rows = [(str(node), str(node // 2)) for node in range(1, 15_000)] + [("3", last)]
    data = read_graph(saved(header + "".join(f"{one},{other}\n" for one, other in rows)))
    assert set(edges(data)) == set(map(frozenset, rows))
    assert data.node_name[:2] == (["0", "1"] if header == "to,from\n" else ["1", "0"])


def test_columns_are_counted_as_the_file_counts_them(saved):
    assert set(edges(read_graph(saved("a,b,,5,7\nb,c,,5,7\n"), weight_column=4)).values()) == {5}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("Study 2\nsource target\n1 2\n2 3\n", {}),
        ("My graph\n2 1 1\n2 3 1\n", {}),
        ('"V1"\t"V2"\n"1"\t1\t2\n"4"\t2\t3\n', {}),
        (",0,1,2\n0,1,2,1\n1,2,3,1\n", {}),
        ("index,parent,weight\n1,2,1\n3,2,1\n", {}),
        (",parent,weight\n1,2,1\n3,2,1\n", {"header": True}),
        ("# t src dst\n7 1 2\n8 2 3\n", {}),
        ("1,2\n#7,8\n2,3\n", {}),
        ("1|2|May 5|x\n2|3|May 6|x\n", {"weighted": False}),
        ("Person A Person B\n1 2\n2 3\n", {"header": True}),
        ("Wave,1\nsource,target\n1,2\n2,3\n", {}),
        ("Friends, 2020\nnode1,node2\n1,2\n2,3\n", {}),
        (",a,b\n0,1,2\n1,2,3\n", {}),
        (",0,1\n0,1,2\n5,2,3\n", {}),
        ('"","V1","V2"\n"1",1,2\n"2",2,3\n', {}),
        ("#source,target\n1,2\n2,3\n", {"header": True}),
        ("day,by,for\n7,1,2\n7,2,3\n", {"node_columns": ("BY", 3)}),
        ("1 2 {'size': 1}\n2 3 {'weight': 9, 'size': 1}\n", {"weight_column": "size"}),
        ("*Vertices 3 1\n1 2\n2 1\n3 3\n*Matrix\n1 1\n", {}),
        ("%%MatrixMarket matrix coordinate unsigned-integer general\n3 3 2\n1 2 1\n2 3 1\n", {}),
        (
            'Creator "x" graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] '
            "edge [ source 1 target 2 ] edge [ source 2 target 3 ] ]",
            {},
        ),
    ],
)
def test_exports_of_a_path(saved, content, options):
    assert edges(read_graph(saved(content), **options)) == expected(nx.path_graph([1, 2, 3]))


@pytest.mark.parametrize("names", [("Smith, J", "Doe, A", "Lee; K"), ("g|1", "g|2", "g|3")])
def test_names_that_hold_another_delimiter(saved, names):
    graph = nx.cycle_graph(names)
    csv.writer(file := io.StringIO(), delimiter=" ").writerows(graph.edges)
    assert edges(read_graph(saved(file.getvalue()))) == expected(graph)


@settings(max_examples=200)
@given(
    weighted_graphs(loops=False).filter(lambda graph: graph.size() > 5),
    st.sampled_from(TITLES),
    st.sampled_from([None, ("From", "To", "Weight"), ("node1", "node2", "weight")]),
    st.sampled_from(",;\t "),
    st.sampled_from(["{}", "n{}"]),
)
def test_any_title_header_and_delimiter(saved, graph, title, header, delimiter, name):
    # Without a header, a title of two or three cells could be an edge.
    assume(header or len(title.split(delimiter)) not in (2, 3))
    graph = nx.relabel_nodes(graph, name.format)
    rows = [(u, v, f"{w}.5") for u, v, w in graph.edges(data="weight")]
    text = "\n".join([title, *map(delimiter.join, [header or (), *rows])])
    with warnings.catch_warnings(action="ignore"):
        found = edges(read_graph(saved(text)))
    assert found == {pair: weight + 0.5 for pair, weight in expected(graph).items()}


@pytest.mark.parametrize("names", [["a", "b", "weight"], ["source", "target", "weight"]])
@pytest.mark.parametrize("delimiter", ",;\t ")
def test_a_data_frame_with_its_index(saved, names, delimiter):
    graph = nx.karate_club_graph()
    text = nx.to_pandas_edgelist(graph).set_axis(names, axis=1).to_csv(sep=delimiter)
    assert edges(read_graph(saved(text))) == expected(graph)


def test_stray_quotes_raise_a_warning(saved):
    with pytest.warns(UserWarning, match="line 2.*spans several lines"):
        read_graph(saved('source,target\n"Ann,b\nb,c\n"Eve,a\n'))
