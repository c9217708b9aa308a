"""EigenTrust by an independent library: it is PageRank personalised on the pre-trusted peers."""

import networkx


def eigentrust(rows, pretrusted, a=0.15):
    graph = networkx.DiGraph()
    graph.add_nodes_from([*rows, *pretrusted])
    graph.add_weighted_edges_from((i, j, v) for i, row in rows.items() for j, v in row.items() if i != j and v > 0)
    return networkx.pagerank(graph, 1 - a, dict.fromkeys(pretrusted, 1), tol=1e-14, max_iter=1000)


def l1(one, other):
    return sum(abs(one.get(peer, 0) - other.get(peer, 0)) for peer in {*one, *other})
