"""RATINGS SCORES PRETRUSTED…: igraph's personalised PageRank, from a file of ratings to a sorted CSV."""

import sys
from pathlib import Path

import igraph
import numpy as np

ratings, output, *pretrusted = sys.argv[1:]
# Several times faster than igraph's own Read_Ncol. Parallel edges need no merging, since PageRank adds them up.
rows = np.loadtxt(ratings, np.int64)
graph = igraph.Graph(edges=np.ascontiguousarray(rows[:, :2]), directed=True)
scores = graph.personalized_pagerank(damping=0.85, reset_vertices=[*map(int, pretrusted)], weights=rows[:, 2].tolist())
order = sorted(range(len(scores)), key=scores.__getitem__, reverse=True)
with Path(output).open("w") as stream:
    stream.write("i,v\n")
    stream.writelines(f"{peer},{scores[peer]}\n" for peer in order)
