"""Time OSQP or Clarabel on the quadratic program that `bench reconstruct` wrote."""

import json
import signal
import sys
import time

import clarabel
import numpy as np
import osqp
from numpy.typing import NDArray
from scipy import sparse

TOLERANCE = 1e-6
Vector = NDArray[np.float64]


def solve_osqp(cost: sparse.csc_matrix, rows: sparse.csc_matrix, upper: Vector, equalities: int) -> tuple[Vector, bool]:
    lower = np.concatenate([upper[:equalities], np.full(len(upper) - equalities, -np.inf)])
    solver = osqp.OSQP()
    solver.setup(cost, np.zeros(cost.shape[0]), rows, lower, upper,
                 eps_abs=TOLERANCE, eps_rel=TOLERANCE, max_iter=10**9, verbose=False)
    result = solver.solve(raise_error=False)
    return result.x, result.info.status == "solved"


def solve_clarabel(cost: sparse.csc_matrix, rows: sparse.csc_matrix, upper: Vector, equalities: int) -> tuple[Vector, bool]:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = TOLERANCE
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(len(upper) - equalities)]
    result = clarabel.DefaultSolver(cost, np.zeros(cost.shape[0]), rows, upper, cones, settings).solve()
    return np.array(result.x), result.status == clarabel.SolverStatus.Solved


def main(name: str, path: str, limit: float) -> None:
    with open(path, encoding="utf-8") as file:
        program = {key: np.array(values) for key, values in json.load(file).items()}
    kind, resource, target = program["type"], program["resource"], program["target"]
    count, edges = program["count"][kind], np.arange(len(kind))
    cost = sparse.diags(count / program["capacity"][resource], format="csc")
    # Each load is scaled as Earmark's residual is, so that the tolerances mean the same.
    scale = np.maximum(1, target)
    loads = sparse.csc_matrix((count / scale[resource], (resource, edges)), shape=(len(target), len(edges)))
    served = sparse.csc_matrix((np.ones(len(edges)), (kind, edges)))
    rows = sparse.vstack([loads, served, -sparse.identity(len(edges))], format="csc")
    upper = np.concatenate([target / scale, np.ones(served.shape[0]), np.zeros(len(edges))])

    # The solvers' own limits leave out factorisation. The signal ends this process.
    signal.setitimer(signal.ITIMER_REAL, limit)
    started = time.perf_counter()
    shares, solved = {"OSQP": solve_osqp, "Clarabel": solve_clarabel}[name](cost, rows, upper, len(target))
    seconds = time.perf_counter() - started
    signal.setitimer(signal.ITIMER_REAL, 0)

    ours = program["share"]
    gap = abs(shares @ (cost @ shares) / (ours @ (cost @ ours)) - 1) if solved else 0
    print(json.dumps({"seconds": seconds, "solved": solved, "gap": gap}))


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], float(sys.argv[3]))
