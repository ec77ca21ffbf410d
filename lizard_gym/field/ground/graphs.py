"""Travel times as SciPy's sparse graphs."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from lizard_gym._support.checks import Array

_INSTANT = 1e-9  # hours; a sparse graph cannot hold a 0


def graph_of(start: Array, end: Array, hours: Array, size: int) -> sparse.csr_array:
    """Of two times for one pair, the first holds."""
    first = np.unique(start.astype(np.int64) * size + end, return_index=True)[1]
    first = first[np.isfinite(hours[first]) & (start[first] != end[first])]
    pairs = start[first].astype(np.int32), end[first].astype(np.int32)
    return sparse.csr_array((np.maximum(hours[first], _INSTANT), pairs), shape=(size, size))


def earliest(graph: sparse.csr_array, leaving: Array) -> Array:
    """When each node can be reached, given when each can be left."""
    sources, size = np.flatnonzero(np.isfinite(leaving)).astype(np.int32), len(leaving)
    hours = np.concatenate([graph.data, np.maximum(leaving[sources], _INSTANT)])
    layout = np.concatenate([graph.indices, sources]), np.append(graph.indptr, len(hours)).astype(np.int32)
    return np.asarray(dijkstra(sparse.csr_array((hours, *layout), shape=(size + 1,) * 2), indices=size)[:size])
