"""RATINGS SCORES PRETRUSTED…: igraph's personalised PageRank, from a file of ratings to a sorted CSV."""

import sys
from pathlib import Path

import igraph

ratings, output, *pretrusted = sys.argv[1:]
# Read_Edgelist takes no weights. Parallel edges need no merging, since PageRank adds them up.
graph = igraph.Graph.Read_Ncol(ratings, names=True, weights=True, directed=True)
ids = graph.vs["name"]
scores = graph.personalized_pagerank(damping=0.85, reset_vertices=[*map(ids.index, pretrusted)], weights="weight")
order = sorted(range(len(ids)), key=scores.__getitem__, reverse=True)
with Path(output).open("w") as stream:
    stream.write("i,v\n")
    stream.writelines(f"{ids[peer]},{scores[peer]}\n" for peer in order)
