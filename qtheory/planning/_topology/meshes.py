"""Heuristics for a backbone, on numbered nodes. Each gives a path for every flow; amounts are in links."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations, pairwise

import numpy as np

from ..._types import Array
from .inputs import whole
from .programme import Flow, irregular

Path = list[int]


def loads(size: int, flows: Sequence[Flow], paths: Sequence[Path]) -> Array:
    """The traffic between each two nodes, as a symmetric matrix."""
    total = np.zeros((size, size))
    for (_, _, amount), path in zip(flows, paths, strict=True):
        for a, b in pairwise(path):
            total[a, b] += amount
    return total + total.T


def _tree(costs: Array, weights: Array, alpha: float) -> list[list[Path]]:
    """The paths between all nodes in a tree that grows from the median: Prim's at alpha 0, and Dijkstra's at 1."""
    size = len(costs)
    centre = int(np.argmin([math.fsum(row * weights) for row in costs]))
    paths: list[list[Path]] = [[[a] for _ in range(size)] for a in range(size)]
    inside, depth = [centre], np.zeros(size)
    label, parent = costs[centre].copy(), np.full(size, centre)
    while len(inside) < size:
        label[inside] = np.inf
        new = int(label.argmin())
        depth[new] = depth[parent[new]] + costs[parent[new], new]
        for old in inside:
            paths[old][new] = [*paths[old][parent[new]], new]
            paths[new][old] = paths[old][new][::-1]
        inside.append(new)
        offer = alpha * depth[new] + costs[new]
        parent[offer < label] = new
        label = np.minimum(label, offer)
    return paths


def mentor(costs: Array, flows: Sequence[Flow], alpha: float, utilisation: float) -> list[Path]:
    """From the farthest pairs of a tree to the nearest: link a pair, or hand its traffic to two nearer ones."""
    paths = [[a, b] for a, b, _ in flows]
    tree = _tree(costs, loads(len(costs), flows, paths).sum(axis=1), alpha)
    waiting = defaultdict(list)
    for k, path in enumerate(paths):
        waiting[frozenset(path)].append(k)
    for a, b in sorted(combinations(range(len(costs)), 2), key=lambda pair: -len(tree[pair[0]][pair[1]])):
        if len(way := tree[a][b]) == 2 or not (own := waiting[frozenset((a, b))]):
            continue
        total = math.fsum(flows[k][2] for k in own)
        room = math.floor(total + 1 - utilisation + 1e-9) + 1e-9
        via = min(way[1], way[-2], key=lambda node: costs[a, node] + costs[node, b])
        for k in sorted(own, key=lambda k: -flows[k][2]):
            if flows[k][2] <= room:
                room -= flows[k][2]
            else:
                paths[k].insert(max(paths[k].index(a), paths[k].index(b)), via)
                waiting[frozenset((a, via))].append(k)
                waiting[frozenset((via, b))].append(k)
    return paths


def excess(links: Array, ports: Array) -> float:
    """By how many link ends the nodes' ports are overdrawn."""
    return float(np.maximum(links.sum(axis=1) - ports, 0).sum())


def improve(costs: Array, flows: Sequence[Flow], paths: Sequence[Path], ports: Array) -> list[Path]:
    """Take out one link at a time, and send its traffic where that adds least. Keep each change that pays.

    A change that frees overdrawn ports pays whatever it costs. To get away from its start, the first pass also keeps
    changes that lose less than the price of an average link. The best design that was met is returned.
    """
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    size, paths, unit = len(costs), list(paths), costs.max() or 1.0
    toll = 1e-3 * (costs + unit * (0.01 + 1e-3 * irregular(size**2).reshape(size, size)))  # short paths, and no ties
    graph = csr_matrix(toll)

    def shift(load: Array, path: Path, amount: float) -> None:
        for a, b in pairwise(path):
            load[a, b] = load[b, a] = round(load[a, b] + amount, 12)

    def score(load: Array) -> tuple[float, float]:
        links = whole(load - 1e-10)
        return excess(links, ports), math.fsum((links * costs).ravel())

    def cheapest(load: Array, flow: Flow, barred: tuple[int, int]) -> Path:
        links = whole(load - 1e-10)
        more, full = whole(load + flow[2] - 1e-10) - links, links.sum(axis=1) >= ports
        weights = toll + more * (costs + size * unit * (full[:, None] + 1.0 * full))
        weights[barred] = weights[barred[::-1]] = np.inf
        graph.data[:] = weights.ravel()
        before, path = dijkstra(graph, indices=flow[1], return_predecessors=True)[1], [flow[0]]
        while path[-1] != flow[1]:
            path.append(int(before[path[-1]]))
        return path

    load = loads(size, flows, paths).round(12)
    now, changed = score(load), size > 2
    best, slacks = (now, paths), iter([now[1] / max(whole(load).sum(), 1)])
    while changed:
        slack, spare = next(slacks, 0.0), whole(load - 1e-10) - load
        changed = slack > 0
        for a, b in sorted(np.argwhere(np.triu(load) > 1e-10).tolist(), key=lambda e: -(spare * costs)[e[0], e[1]]):
            trial, keep, moved = load.copy(), whole(load[a, b] - 1e-10) - 1, {}
            users = [k for k, path in enumerate(paths) if a in path and b in path]
            for k in sorted(users, key=lambda k: -len(paths[k])):
                if abs(paths[k].index(a) - paths[k].index(b)) == 1 and trial[a, b] > keep + 1e-9:
                    shift(trial, paths[k], -flows[k][2])
                    moved[k] = paths[k]
            for k in moved:
                moved[k] = cheapest(trial, flows[k], (a, b))
                shift(trial, moved[k], flows[k][2])
            if (found := score(trial)) < (now[0], now[1] * (1 - 1e-9) + slack):
                load, now, changed = trial, found, True
                paths = [moved.get(k, path) for k, path in enumerate(paths)]
                best = min(best, (now, paths), key=lambda one: one[0])
    return best[1]
