import gzip

import pytest

from sheaf_pyg import read_graph
from sheaf_pyg.io.source import ReadError
from tests.io.samples import edges


@pytest.mark.parametrize(
    ("content", "message", "option", "count"),
    [
        (
            "a b 1289241911\nb c 1289241941\n",
            "line 1.*looks like a time.*--weight-column",
            {"weighted": False},
            2,
        ),
        ("a,b,2020-01-05\nb,c,2020-01-06\n", "looks like a time", {"weighted": False}, 2),
        ("0,1,1\n1,0,0\n1,0,0\n", "adjacency matrix.*--format", {"format": "matrix"}, 2),
        ('a,b,"1,234"\nb,c,5\n', "decimals or thousands", {"decimal": ","}, 2),
        ("a;b;1500000000,5\nb;c;0\n", "looks like a time", {"weighted": False}, 2),
        ("a,b,20200101120000\nb,c,20200101130000\n", "a time", {"weight_column": 3}, 2),
        ("Ties\n0,1,1\n1,0,0\n1,0,0\n", "line 2.*adjacency matrix", {"format": "matrix"}, 2),
        ("0,1,2\n0,1,1\n1,0,0\n1,0,0\n", "adjacency matrix", {"format": "matrix"}, 2),
        ('"",V1,V2,V3\n1,0,1,1\n2,1,0,0\n3,1,0,0\n', "adjacency matrix", {"format": "matrix"}, 2),
        ("source,target\n#a,u\n#a,v\n", "line 2.*comment or an edge", {"comments": ""}, 2),
        ("from to\n#a #b\nx y\n", "line 2.*comment or an edge", {"comments": ""}, 2),
        ("from,to,note\n#a,x,\nx,y,hi\n", "line 2.*comment or an edge", {"comments": ""}, 2),
        ("Study 2\n1 2\n2 3\n", "header or a title", {"header": True}, 2),
        ("0,1\na,b\nb,c\n", "may be a header", {"header": True}, 2),
        ("Of,ann\nfrom,to\nann,bo\nbo,cy\n", "line 2.*may be a header", {"header": True}, 2),
        ("x,#tag\n#tag,y\n", "line 2.*comment or an edge", {"comments": ""}, 2),
        ("person,friend\nann,bo\nbo,cy\n", "may be a header.*--header", {"header": True}, 2),
        ("from to\nto be\n", "may be an edge.*--no-header", {"header": False}, 2),
        ("a b 1\nb c -2\n", "line 2.*'-2' is negative.*--unweighted", {"weighted": False}, 2),
    ],
)
@pytest.mark.filterwarnings("error")
def test_ambiguity_names_the_option_that_settles_it(saved, content, message, option, count):
    with pytest.raises((ReadError, UserWarning), match=message):
        read_graph(saved(content))
    assert len(edges(read_graph(saved(content), **option))) == count


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("# c\n\n1 2 3\n2 3 abc\n", "line 4: the weight 'abc'"),
        ("1 2 1\n2 3 nan\n", "line 2: the weight 'nan'"),
        ("1 2\n3\n4 5\n", "line 2: the row '3'"),
        ("source,target\na,b\nSmith, J,c\n", "line 3.*more cells"),
        ('source,target\n"a\nb",c\nd,\n', "line 4: the row 'd'"),
        ("x,y,1,check\na,b,1,\nb,c,2,\nc,a,3,\n", "line 1.*more cells"),
        ("a,b,x\nc,d,y\ne,f,3\nf,a,4\n", "line 1: the weight 'x'"),
        ("*Vertices 3\n*Matrix\n0 1 0\n", "line 2.*3 x 3 entries"),
        ("V1 V2\n1 5 6\n2 6 7\n3 7 5\n", "line 2.*more cells"),
        ("sep=§\na§b\n", "line 1: the delimiter"),
        ('a,b\n"c,d\n', "line 2: a quote"),
        (b"PK\x03\x04\x00\x00", "binary"),
        (gzip.compress(b"1 2\n" * 99, mtime=0)[:-9], "gzip data is damaged"),
        ("graph [ node [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 2.*'2' is not a declared"),
        ("*Vertices 1000000000000\n", "--max-nodes"),
        (
            "%%MatrixMarket matrix coordinate pattern general\n1000000000000 1000000000000 0\n",
            "--max-nodes",
        ),
        (gzip.compress(b"0 1\n" * 2**22, mtime=0) * 50, "expands beyond.*--max-bytes"),
        ('<?xml version="1.0"?><!DOCTYPE g [<!ENTITY a "b">]><graphml>&a;</graphml>', "entity 'a'"),
        ("graph [" + " a [" * 100_000, "nested deeper"),
    ],
    ids=lambda value: repr(value[:20]),  # Test workers must agree on these, hence mtime=0.
)
def test_errors_name_the_file_the_line_and_the_value(saved, content, message):
    with pytest.raises(ValueError, match=f"graph.*{message}"):
        read_graph(saved(content))
