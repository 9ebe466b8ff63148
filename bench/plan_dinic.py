"""Time one SciPy Dinic maximum flow on the arcs that `bench plan` wrote."""

import json
import sys
import time

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow

SOURCE, SINK = 0, 1


def main(path: str) -> None:
    tails, heads, capacities = np.fromfile(path, dtype="<i4").reshape(-1, 3).T
    nodes = int(max(tails.max(), heads.max())) + 1
    graph = csr_array((capacities, (tails, heads)), shape=(nodes, nodes))
    started = time.perf_counter()
    flow = maximum_flow(graph, SOURCE, SINK, method="dinic")
    seconds = time.perf_counter() - started
    json.dump({"seconds": seconds, "matched": int(flow.flow_value)}, sys.stdout)


if __name__ == "__main__":
    main(sys.argv[1])
