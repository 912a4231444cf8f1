"""A density in the unit cube, estimated from points without following their noise.

The cube is cut in two again and again, and a cut is kept only where the points say clearly that the density differs.
So an even region becomes one leaf, whose density has next to no noise, while edges and holes get small leaves. Every
leaf holds the weight of its points, so no edge is moved inward or outward on the whole.
"""

from dataclasses import dataclass

import numpy as np

from pespice.runtime.jit import kernel

PARTS = 16
"""A node may be cut at any boundary between this many equal parts of an axis."""

CHOSEN_COST, HALVING_COST = 9.0, 4.0
"""The log-likelihood that a cut and those below it must gain: more if it was picked from many than if it is the
plain halving, which is tried where none stands out. Chance gains 4 once in 200 times, and 9 once in 45,000."""

EMPTY_COST = 6.0
"""The same for a cut that leaves one side without a point, as masks do."""

FEWEST_POINTS, MAX_DEPTH = 3, 64
AXIS, CUT, CHILD, DENSITY = range(4)
"""The columns of the table of nodes. A node's children stand together; a leaf has child 0."""


@dataclass(frozen=True)
class DensityTree:
    nodes: np.ndarray
    evidence: float
    """The log-likelihood gained over an even density, less the cost of the cuts."""

    @classmethod
    def fitted(cls, rows: np.ndarray, lengths: np.ndarray) -> "DensityTree":
        """From rows of a position in the unit cube and a weight, which are reordered.

        The weights are scaled so that their sum is their variance, as for counts. `lengths` are the cube's true
        sides, of which a node halves its longest; an axis of length zero is cut only where that stands out.
        """
        nodes = np.zeros((len(rows) + 4 * MAX_DEPTH, 4))
        count, evidence = _grow(rows, lengths, nodes)
        nodes = nodes[:count].copy()
        nodes[:, DENSITY] /= rows[:, 3].sum()
        return cls(nodes, evidence)

    @property
    def peak(self) -> float:
        return float(self.nodes[self.nodes[:, CHILD] == 0, DENSITY].max())

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The density, whose integral is one, at points of shape (n, 3). It is zero outside the cube."""
        density = np.zeros(len(points))
        _look_up(self.nodes, np.ascontiguousarray(points), density)
        return density


@kernel
def _look_up(nodes: np.ndarray, points: np.ndarray, density: np.ndarray) -> None:
    for i in range(len(points)):
        if 0 <= points[i, 0] <= 1 and 0 <= points[i, 1] <= 1 and 0 <= points[i, 2] <= 1:
            node = 0
            while nodes[node, CHILD]:
                node = int(nodes[node, CHILD]) + (points[i, int(nodes[node, AXIS])] >= nodes[node, CUT])
            density[i] = nodes[node, DENSITY]


@kernel
def _grow(rows: np.ndarray, lengths: np.ndarray, nodes: np.ndarray) -> tuple[int, float]:
    """Fill `nodes` depth first. A node is made a leaf again, on the way back, if its cuts do not pay for themselves.

    Returns the number of nodes and their gain. The path to the present node is kept by hand, since numba cannot cache
    a kernel that calls itself.
    """
    low, high = np.zeros((MAX_DEPTH + 1, 3)), np.ones((MAX_DEPTH + 1, 3))
    path = np.zeros((MAX_DEPTH + 1, 5), np.int64)  # The node; its first, middle and last row; its children done.
    gains, sums = np.zeros(MAX_DEPTH + 1), np.zeros((3, PARTS))
    path[0, 3], count, depth = len(rows), 1, 0
    while True:
        node, first, last, done = path[depth, 0], path[depth, 1], path[depth, 3], path[depth, 4]
        if done == 0:
            weight, axis, cut, gains[depth] = _best_cut(rows, first, last, low[depth], high[depth], lengths, sums)
            volume = 1.0
            for a in range(3):
                volume *= high[depth, a] - low[depth, a]
            nodes[node, AXIS], nodes[node, CUT], nodes[node, CHILD] = axis, cut, 0
            nodes[node, DENSITY] = weight / volume
            if last - first >= FEWEST_POINTS and depth < MAX_DEPTH and count + 2 <= len(nodes):
                nodes[node, CHILD], count = count, count + 2
                path[depth, 2] = _partition(rows, first, last, axis, cut)
        if nodes[node, CHILD] and done < 2:
            for a in range(3):
                low[depth + 1, a], high[depth + 1, a] = low[depth, a], high[depth, a]
            (low if done else high)[depth + 1, int(nodes[node, AXIS])] = nodes[node, CUT]
            path[depth + 1, 0], path[depth + 1, 4] = int(nodes[node, CHILD]) + done, 0
            path[depth + 1, 1], path[depth + 1, 3] = path[depth, 1 + done], path[depth, 2 + done]
            path[depth, 4] += 1
            depth += 1
            continue
        if nodes[node, CHILD] and gains[depth] <= 0:
            count, nodes[node, CHILD] = int(nodes[node, CHILD]), 0
        gain = gains[depth] if nodes[node, CHILD] else 0.0
        if depth == 0:
            return count, gain
        depth -= 1
        gains[depth] += gain


@kernel
def _best_cut(
    rows: np.ndarray, first: int, last: int, low: np.ndarray, high: np.ndarray, lengths: np.ndarray, sums: np.ndarray
) -> tuple[float, int, float, float]:
    """The weight of a node's rows; and the axis, the place and the gain, less the cost, of its best cut."""
    longest, weight = 0, 0.0
    for a in range(3):
        if lengths[a] * (high[a] - low[a]) > lengths[longest] * (high[longest] - low[longest]):
            longest = a
        for part in range(PARTS):
            sums[a, part] = 0
    for i in range(first, last):
        weight += rows[i, 3]
        for a in range(3):
            sums[a, max(0, min(int((rows[i, a] - low[a]) / (high[a] - low[a]) * PARTS), PARTS - 1))] += rows[i, 3]
    best, axis, share = -np.inf, longest, 0.5
    for a in range(3):
        below = 0.0
        for part in range(1, PARTS if high[a] - low[a] > 1e-9 else 0):
            below += sums[a, part - 1]
            gain = -HALVING_COST if a == longest and 2 * part == PARTS else -CHOSEN_COST
            if below == 0 or below > weight * (1 - 1e-9):
                gain = max(gain, -EMPTY_COST)
            for held, room in ((below, part / PARTS), (weight - below, 1 - part / PARTS)):
                gain += held * np.log(held / (weight * room)) if held > 0 else 0.0
            if gain > best:
                best, axis, share = gain, a, part / PARTS
    return weight, axis, low[axis] + share * (high[axis] - low[axis]), best


@kernel
def _partition(rows: np.ndarray, first: int, last: int, axis: int, cut: float) -> int:
    """Put the rows below `cut` first, and return where the others start."""
    middle = first
    for i in range(first, last):
        if rows[i, axis] < cut:
            for column in range(4):
                rows[i, column], rows[middle, column] = rows[middle, column], rows[i, column]
            middle += 1
    return middle
