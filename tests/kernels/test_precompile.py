import subprocess
import sys

SCRIPT = """
import runpy, sys
runpy.run_module("sheaf_pyg.kernels.precompile", run_name="__main__")
assert "torch" not in sys.modules, "the build has no torch"

def signatures():
    modules = [module for name, module in sys.modules.items() if "sheaf_pyg.kernels." in name]
    return {
        (name, signature)
        for module in modules
        for name, value in vars(module).items()
        for signature in getattr(value, "signatures", ())
    }

ready = signatures()
import networkx as nx
from sheaf_pyg import detect

for graph in (nx.karate_club_graph(), nx.planted_partition_graph(20, 30, 0.8, 0.001, seed=0)):
    for effort in ("fast", "balanced"):
        detect(graph, effort=effort).summary()
    detect(nx.DiGraph(list(graph.edges)), directed=True)
    graph.add_edge(0, 33, weight=-1)
    detect(graph, signed=True)
print({name for name, _ in signatures() - ready})
"""


def test_plain_signed_and_directed_calls_need_no_other_kernel():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True) == "set()\n"
