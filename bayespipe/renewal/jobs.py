"""Join neighbouring pipes into jobs that are long enough to send a crew to."""

import heapq

import numpy as np
import pandas as pd
from scipy import sparse

from bayespipe.support.arrays import Floats, Indices

NO_JOB = -1


def form_jobs(links: Indices, lengths: Floats, values: Floats, costs: Floats, least: float) -> Indices:
    """Return each pipe's job, from 0, or `NO_JOB`. Every job is connected, and at least `least` m long.

    `links` holds pairs of neighbours, with shape (2, pair). A job starts from the free pipe with the most value for
    its cost, and takes the best free neighbour until it is long enough. A stretch that is left too short joins a job
    beside it, unless it is worth nothing and that job is worth something.
    """
    count, merit = len(lengths), values / costs
    both_ways = np.hstack([links, links[::-1]])
    graph = sparse.csr_array((np.ones(both_ways.shape[1]), tuple(both_ways)), (count, count))
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    order = np.argsort(-merit, kind="stable")
    rank, metres, by_rank = np.argsort(order).tolist(), lengths.tolist(), order.tolist()
    job, taken, job_values = np.full(count, NO_JOB), [False] * count, list[float]()
    for seed in by_rank:
        members, length, waiting, beside = list[int](), 0.0, [rank[seed]], set[int]()
        while waiting and length < least:
            if taken[pipe := by_rank[heapq.heappop(waiting)]]:
                beside.add(int(job[pipe]))
                continue
            taken[pipe], length = True, length + metres[pipe]
            members.append(pipe)
            for other in neighbours[starts[pipe] : starts[pipe + 1]]:
                heapq.heappush(waiting, rank[other])
        if not members:
            continue
        value = float(values[members].sum())
        if length >= least:
            job[members] = len(job_values)
            job_values.append(value)
        elif hosts := [host for host in sorted(beside - {NO_JOB}) if value > 0 or job_values[host] <= 0]:
            job[members] = hosts[0]
            job_values[hosts[0]] += value
    return job


def along_streets(streets: pd.Series, merit: Floats) -> Indices:
    """Return `links` that chain the pipes of each street, the best first. Their order on the ground is not known."""
    codes = pd.factorize(streets.mask(streets == ""))[0]
    order = np.lexsort((-merit, codes))
    linked = (codes[order[1:]] == codes[order[:-1]]) & (codes[order[1:]] >= 0)
    return np.stack([order[:-1][linked], order[1:][linked]])


def summed_by_job(job: Indices, values: Floats) -> Floats:
    """Add up the pipes' `values`, whose first axis runs over the pipes. Those in no job are left out."""
    rows = np.flatnonzero(job != NO_JOB)
    members = sparse.csr_array((np.ones(len(rows), values.dtype), (job[rows], rows)), (job.max() + 1, len(job)))
    return np.asarray(members @ values)


def for_each_pipe(job: Indices, by_job: np.ndarray, otherwise: float) -> np.ndarray:
    """Return the entry of each pipe's job, or `otherwise` for a pipe in none."""
    return np.append(by_job, np.array(otherwise, by_job.dtype))[job]
