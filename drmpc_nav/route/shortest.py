"""Dijkstra's search, from a graph's first node and to its second."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from drmpc_nav.geometry import Array, kernels


def shortest(edges: Array, forwards: Array, backwards: Array, count: int) -> tuple[Array, Array]:
    """Return (2, count) costs, and each node's next one towards that end, or a negative number.

    Each of the (m, 2) edges is listed once, with a weight for either direction.
    """
    if kernels:
        return kernels.shortest(edges, forwards, backwards, count)
    arcs = tuple(np.concatenate([edges, edges[:, ::-1]]).T)
    graph = sparse.csr_matrix((np.append(forwards, backwards), arcs), shape=(count, count))
    found = (dijkstra(each, True, end, True) for end, each in enumerate((graph, graph.T)))
    costs, trees = map(np.array, zip(*found, strict=True))
    return costs, trees
