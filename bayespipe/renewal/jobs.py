"""Join neighbouring pipes into jobs that are long enough to send a crew to."""

import heapq

import numpy as np
import pandas as pd
from scipy import sparse

from bayespipe.support.arrays import Floats, Indices

NO_JOB = -1


def form_jobs(links: Indices, lengths: Floats, values: Floats, costs: Floats, least: float) -> Indices:
    """Return each pipe's job, from 0. Every job is connected, and one under `least` m is to be priced as that long.

    `links` holds pairs of neighbours, with shape (2, pair). A job starts from the free pipe with the most value for
    its cost, and takes the best free neighbour until it is long enough. If it is worth something, it passes over one
    that would cost more than staying short does. A stretch that is left short joins a job beside it, unless it is
    worth nothing and that job is worth something.
    """
    count, merit = len(lengths), values / costs
    both_ways = np.hstack([links, links[::-1]])
    graph = sparse.csr_array((np.ones(both_ways.shape[1]), tuple(both_ways)), (count, count))
    starts, neighbours = graph.indptr.tolist(), graph.indices.tolist()
    order = np.argsort(-merit, kind="stable")
    rank, metres, by_rank = np.argsort(order).tolist(), lengths.tolist(), order.tolist()
    job, taken, job_values = np.full(count, NO_JOB), [False] * count, list[float]()
    worths, per_metre = values.tolist(), (costs / lengths).tolist()
    for seed in by_rank:
        members, length, value, waiting, beside = list[int](), 0.0, 0.0, [rank[seed]], set[int]()
        while waiting and length < least:
            if taken[pipe := by_rank[heapq.heappop(waiting)]]:
                beside.add(int(job[pipe]))
            elif value <= 0 or worths[pipe] + per_metre[pipe] * min(metres[pipe], least - length) > 0:
                taken[pipe], length, value = True, length + metres[pipe], value + worths[pipe]
                members.append(pipe)
                for other in neighbours[starts[pipe] : starts[pipe + 1]]:
                    heapq.heappush(waiting, rank[other])
        hosts = [host for host in sorted(beside - {NO_JOB}) if value > 0 or job_values[host] <= 0]
        if members and length < least and hosts:
            job[members] = hosts[0]
            job_values[hosts[0]] += value
        elif members:
            job[members] = len(job_values)
            job_values.append(value)
    return job


def connected(links: Indices, count: int) -> Indices:
    """Return the job of each of so many pipes, where all that are linked share one."""
    graph = sparse.csr_array((np.ones(links.shape[1]), tuple(links)), (count, count))
    return sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.intp)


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
    return np.asarray(members @ values.reshape(len(job), -1)).reshape(-1, *values.shape[1:])


def for_each_pipe(job: Indices, by_job: np.ndarray, otherwise: float) -> np.ndarray:
    """Return the entry of each pipe's job, or `otherwise` for a pipe in none."""
    return np.append(by_job, np.array(otherwise, by_job.dtype))[job]
