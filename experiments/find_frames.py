"""Find again the frames that ship in mubtomo/compiler/frames.json (about six minutes).

They cover every connected graph on 3 to 5 qubits; on 6 the trees, the graphs with one cycle, the
ladder and the complete graph; and on 7 and 8 the named graphs.
"""

import json

import networkx as nx

import mubtomo as mt
from mubtomo.compiler.frame_search import search_frame
from mubtomo.compiler.frames import SHIPPED, canonical, frame_entry, graph_key
from mubtomo.compiler.graphs import GRAPH_NAMES, Graph, block_graphs


def common_graphs():
    for graph in nx.graph_atlas_g():
        size, edges = len(graph), graph.number_of_edges()
        if 3 <= size <= 6 and nx.is_connected(graph):
            sparse = edges <= 6 or nx.is_isomorphic(graph, nx.ladder_graph(3))
            if size < 6 or sparse or edges == 15:
                yield canonical(Graph.of(size, graph.edges))[0]
    for size in (7, 8):
        for name in GRAPH_NAMES:
            yield block_graphs(mt.Scheme(2**size), name)[0]


if __name__ == "__main__":
    lines = []
    for graph in common_graphs():
        lines.append(f' "{graph_key(graph)}": {json.dumps(frame_entry(*search_frame(graph)))}')
        print(lines[-1][:100], flush=True)
    SHIPPED.write_text("{\n" + ",\n".join(lines) + "\n}\n")
