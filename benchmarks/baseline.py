"""The yardstick: what a good NumPy user would write. For each slice, a KD-tree and one sparse product."""

import csv
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

SLICES_TIMED = 40


def per_slice_seconds(histories: Path, k: int = 15, permutations: int = 999) -> float:
    """Seconds of one core, timed on a few evenly spaced slices and scaled up to all."""
    with histories.open() as file:
        ids, first, end, x, y = zip(*list(csv.reader(file))[1:], strict=True)
    names, person = np.unique(ids, return_inverse=True)
    starts, ends = np.array(first, "datetime64[D]"), np.array(end, "datetime64[D]")
    points = np.array([x, y], float).T
    days = np.unique(np.concatenate([starts, ends]))
    labels = np.random.default_rng(0).integers(0, 2, (len(names), permutations + 1)).astype(np.float32)
    q_i, q_t = np.zeros_like(labels), []
    start = time.perf_counter()
    for n in np.linspace(0, len(days) - 1, SLICES_TIMED, endpoint=False).astype(int):
        present = (starts <= days[n]) & (days[n] < ends)
        who = person[present]
        near = KDTree(points[present]).query(points[present], k + 1)[1][:, 1:]
        pairs = (np.repeat(who, k), who[near.ravel()])
        eta = sparse.csr_array((np.ones(near.size, np.float32), pairs), shape=(len(names), len(names)))
        q_it = (eta @ labels) * labels
        q_t.append(q_it.sum(axis=0))
        q_i += q_it * np.float32((days[n + 1] - days[n]).astype(int))
    return (time.perf_counter() - start) / SLICES_TIMED * (len(days) - 1)
