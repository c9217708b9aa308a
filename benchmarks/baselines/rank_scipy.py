"""ARRAYS SCORES PRETRUSTED…: prints the seconds that the iteration alone takes on a ready matrix."""

import sys
import time

import numpy as np
from scipy.sparse import csr_array

A, EPSILON = 0.15, 1e-9

arrays, output, *pretrusted = sys.argv[1:]
raters, rated, values = np.load(arrays)
size = raters.max() + 1
matrix = csr_array((values / np.bincount(raters, values)[raters], (rated, raters)), (size, size))
pretrust = np.zeros(size)
pretrust[[*map(int, pretrusted)]] = 1 / len(pretrusted)

start = time.perf_counter()
trust, change = pretrust, 2
while change * (1 - A) > EPSILON * A:
    following = (1 - A) * (matrix @ trust)
    following += (1 - following.sum()) * pretrust
    trust, change = following, np.abs(following - trust).sum()
print(time.perf_counter() - start)
np.save(output, trust)
