"""A close and cheap stand-in for the circulant T on a line: a sum of decaying exponentials.

    T̃[i, j] = Σ_m c_m (ρ_m^d + ρ_m^(n - d)) + c δ_ij,    d = |i - j|, on n nodes.

Below its diagonal this matrix has the rank of its number of terms. So on any subset of the nodes,
and with any diagonal added, it has an L D Lᵀ factorisation that takes one sweep over the nodes.
All of its terms fit into one vector of lanes.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.cache import kernel
from ..kernels.memory import aligned_zeros
from ..kernels.simd import WIDTH, lane_sum, load, splat, store

ALTERNATING = (-0.35, -0.8)  # the ρ that follow the symbol's kink at the last wavenumber
FASTEST_DECAY = 1.3  # a node
WORST_FIT = 0.5  # the relative error in the symbol beyond which the stand-in is of no use
_FLOOR = -70.0  # of a power's logarithm, to keep clear of slow subnormal numbers


class Exponentials(NamedTuple):
    """T̃[i, j] = Σ left[i] decay[i - j] right[j] for i > j. Each table is [node, term]."""

    left: np.ndarray
    decay: np.ndarray
    right: np.ndarray
    diagonal: np.ndarray  # [node]
    odd: bool  # whether it acts on the first half of the nodes, for functions that are odd about 0


class Factors(NamedTuple):
    """L D Lᵀ on the chosen nodes: L[i, j] = Σ left_i (decay_i ... decay_j+1) gain_j."""

    terms: np.ndarray  # [chosen node, (left, decay, gain), term]
    inverse_pivots: np.ndarray


def fit_exponentials(symbol: np.ndarray, odd: bool = False) -> Exponentials | None:
    """By least squares on the relative error in a positive symbol, for fixed ρ. None if poor."""
    count = 2 * len(symbol) - 1
    angles, varying = 2 * np.pi / count * np.arange(len(symbol)), symbol[1:]
    knee = angles[1:][varying < 0.8 * varying[:1]].min(initial=0.3)
    rates = knee * (FASTEST_DECAY / knee) ** np.linspace(0, 1, WIDTH // 2 - 1 - len(ALTERNATING))
    ratios = np.array([*np.exp(-rates), *ALTERNATING, 0.0])
    basis = (1 - ratios**count) * (1 - ratios**2)
    basis = basis / ((1 + ratios**2 - 2 * ratios * np.cos(angles)[:, None]) * symbol[:, None])
    weights = np.linalg.lstsq(basis[1:], np.ones(len(varying)), rcond=1e-6)[0]
    errors = basis @ weights - 1
    if not np.abs(errors[1:]).max(initial=0) < WORST_FIT:
        return None

    # The mean mode obeys laws of its own. A constant, ρ = 1, takes the place of ρ = 0 and fits it.
    own_node = weights[-1]
    ratios[-1], weights[-1] = 1.0, -errors[0] * symbol[0] / (2 * count)
    powers = np.exp(np.maximum(np.arange(count + 1.0)[:, None] * np.log(abs(ratios)), _FLOOR))
    powers[1::2] *= np.sign(ratios)
    left, decay, right = tables = aligned_zeros(3, count + 1, WIDTH)
    direct, wrapped = slice(WIDTH // 2), slice(WIDTH // 2, None)
    tables[:] = 1
    decay[:, direct] = powers
    if odd:  # T̃[i, j] - T̃[i, n - j] = Σ c (1 - ρ^(n - 2i)) ρ^(i - j) (1 - ρ^2j)
        half, left[:] = slice(len(symbol)), 0
        left[half, direct], right[half, direct] = weights * (1 - powers[::-2]), 1 - powers[::2]
    else:
        left[:, direct], left[:, wrapped] = weights, weights * powers[::-1]
        right[:, wrapped] = powers
    return Exponentials(left, decay, right, own_node + (left * right).sum(axis=1), odd)


@kernel(fastmath={"contract"})
def factorise(model: Exponentials, nodes: np.ndarray, added: np.ndarray, factors: Factors) -> None:
    """Factorise T̃ + diag(added) on `nodes`, which rise. With G the [term, term] sum so far:

    G ← decay decayᵀ ∘ G,  D = diagonal - leftᵀ G left,  gain = (right - G left) / D,
    G ← G + D gain gainᵀ.
    """
    terms = factors.terms
    gram, last = np.zeros((WIDTH, WIDTH)), np.zeros(WIDTH)  # `last` is the node before's D gain
    gain = splat(0.0)
    for i, node in enumerate(nodes):
        distance = node - nodes[i - 1] if i else 0
        left, decay = load(model.left, (node, 0), WIDTH), load(model.decay, (distance, 0), WIDTH)
        product = splat(0.0)
        for m in range(WIDTH):
            row = (load(gram, (m, 0), WIDTH) + last[m] * gain) * (model.decay[distance, m] * decay)
            store(gram, (m, 0), WIDTH, row)
            product += model.left[node, m] * row
        inverse = 1 / (model.diagonal[node] + added[i] - lane_sum(left * product))
        rest = load(model.right, (node, 0), WIDTH) - product
        store(last, (0,), WIDTH, rest)
        gain = inverse * rest
        factors.inverse_pivots[i] = inverse
        store(terms, (i, 0, 0), WIDTH, left)
        store(terms, (i, 1, 0), WIDTH, decay)
        store(terms, (i, 2, 0), WIDTH, gain)


@kernel(fastmath={"contract"})
def solve_one(factors: Factors, side: np.ndarray) -> None:
    """Overwrite `side`, one number for each chosen node, with (L D Lᵀ)⁻¹ side."""
    terms, carried = factors.terms, splat(0.0)
    for i in range(len(side)):
        left, decay = load(terms, (i, 0, 0), WIDTH), load(terms, (i, 1, 0), WIDTH)
        value = side[i] - lane_sum((left * decay) * carried)
        carried = decay * carried + value * load(terms, (i, 2, 0), WIDTH)
        side[i] = value * factors.inverse_pivots[i]
    carried = splat(0.0)
    for i in range(len(side) - 1, -1, -1):
        left, decay = load(terms, (i, 0, 0), WIDTH), load(terms, (i, 1, 0), WIDTH)
        side[i] = value = side[i] - lane_sum(load(terms, (i, 2, 0), WIDTH) * carried)
        carried = decay * carried + value * (left * decay)


@kernel(fastmath={"contract"})
def solve_many(factors: Factors, sides: np.ndarray) -> None:
    """`solve_one` for `sides` [chosen node, WIDTH], with a right side in each lane."""
    terms, carried = factors.terms, np.zeros((WIDTH, WIDTH))
    value = splat(0.0)
    for i in range(len(sides)):
        before, rest = max(i - 1, 0), load(sides, (i, 0), WIDTH)
        for m in range(WIDTH):
            row = (load(carried, (m, 0), WIDTH) + terms[before, 2, m] * value) * terms[i, 1, m]
            store(carried, (m, 0), WIDTH, row)
            rest -= terms[i, 0, m] * row
        value = rest
        store(sides, (i, 0), WIDTH, factors.inverse_pivots[i] * value)
    carried[:] = 0
    value = splat(0.0)
    for i in range(len(sides) - 1, -1, -1):
        after, rest = min(i + 1, len(sides) - 1), load(sides, (i, 0), WIDTH)
        for m in range(WIDTH):
            row = (load(carried, (m, 0), WIDTH) + terms[after, 0, m] * value) * terms[after, 1, m]
            store(carried, (m, 0), WIDTH, row)
            rest -= terms[i, 2, m] * row
        value = rest
        store(sides, (i, 0), WIDTH, value)
