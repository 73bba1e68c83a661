"""Random matrices that are ordinary, but awkward. `draw` takes a family, and then spoils it in some ways."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from oracles import curl, dense, differences, small_integers, sparse_normal, weighted_square

import sparsebasis as sb


def network(rng):
    n = rng.integers(3, 40)
    ends = rng.integers(0, n, (2, int(n * rng.uniform(0.7, 2.5))))
    return np.eye(n)[:, ends[0]] - np.eye(n)[:, ends[1]]


def integers(rng):
    return small_integers(rng, 25) * 1.0


def product(rng):
    m, k, n = rng.integers(2, 50, 3)
    return sparse_normal(rng, m, k, 2) @ sparse_normal(rng, k, n, 2)


def markov(rng):
    n = rng.integers(3, 40)
    rates = (rng.random((n, n)) < 2.5 / n) * 10 ** -rng.uniform(0, rng.choice([1, 24, 130]), (n, n))
    rates[np.arange(n), np.arange(1, n + 1) % n] = rng.uniform(0.1, 1, n)
    np.fill_diagonal(rates, 0)
    return rates - np.diag(rates.sum(1))


def kernel(rng):
    points = rng.random((rng.integers(5, 60), rng.integers(1, 3)))
    weights = np.exp(-((points[:, None] - points) ** 2).sum(2) / rng.uniform(0.02, 0.3) ** 2)
    np.fill_diagonal(weights, 0)
    return np.diag(weights.sum(1)) - weights


def solid(rng):
    cells = rng.integers(1, 6, 2) if rng.random() < 0.6 else rng.integers(1, 3, 3)
    return dense(sb.gallery.free_solid(*cells))


def maxwell(rng):
    return dense(weighted_square(rng, curl(*rng.integers(1, 3, 3))))


def flow(rng):
    G = differences(*rng.integers(1, 5, 2))
    K = weighted_square(rng, G.T) + sp.eye_array(G.shape[0])
    return dense(sp.block_array([[10 ** rng.uniform(-3, 3) * K, G], [G.T, None]]))


def regression(rng):
    """Dummies beside times, or beside powers of the year."""
    m = int(10 ** rng.uniform(1.3, 2.8))
    dummies = [np.eye(k)[rng.integers(0, k, m)] for k in rng.integers(2, 12, rng.integers(1, 3))]
    times = 1.7 * 10.0 ** rng.choice([9, 12, 15]) * (1 + 10 ** rng.uniform(-6, -1) * rng.random((m, 1)))
    years = rng.integers(1990, 2025, (m, 1)) ** np.arange(1.0, rng.integers(3, 6))
    return np.hstack([times if rng.random() < 0.5 else years, *dummies])


def power_grid(rng):
    """Large rows, beside small ones that are nearly dependent."""
    small = [[1, 1], [1, 1 + 10 ** -rng.uniform(3, 12)]]
    return dense(sp.block_diag([10 ** rng.uniform(2, 13) * network(rng), sp.coo_array(small)]))


def fading(rng):
    m, n = rng.integers(2, 40, 2)
    k = rng.integers(1, min(m, n) + 1)
    U, V = (np.linalg.qr(rng.standard_normal((size, k)))[0] for size in (m, n))
    return U * np.logspace(0, -rng.uniform(3, 20), k) @ V.T


FAMILIES = network, integers, product, markov, kernel, solid, maxwell, flow, regression, power_grid, fading


class Case(NamedTuple):
    name: str
    A: np.ndarray
    plain: np.ndarray  # before it was spoilt
    options: dict


def draw(seed):
    rng = np.random.default_rng(seed)
    family = FAMILIES[seed % len(FAMILIES)]
    plain = family(rng)
    A = plain = plain.T if rng.random() < 0.5 else plain
    (m, n), words, options = A.shape, [family.__name__], {"equilibrate": bool(rng.random() < 0.4)}

    def sometimes(word, chance):
        words.extend([word] * (rng.random() < chance))
        return words[-1] == word

    if sometimes("stray", 0.3):
        strays = (rng.random(A.shape) < 1 / min(m, n)) * rng.uniform(0.5, 1, A.shape)
        A = A + strays * abs(A).max() * 10.0 ** -rng.choice([16, 17, 20, 40])
    if sometimes("rows", 0.25):
        A = 10 ** (rng.uniform(-1, 1, (m, 1)) * rng.choice([2, 5, 12])) * A
    if sometimes("columns", 0.25):
        A = A * 10 ** (rng.uniform(-1, 1, n) * rng.choice([2, 5, 12]))
    if sometimes("complex", 0.2):
        A = np.exp(6j * rng.random((m, 1))) * A * np.exp(6j * rng.random(n))
    if abs(A).max() < 1e30 and sometimes("float32", 0.15):
        A = A.astype(np.complex64 if A.dtype.kind == "c" else np.float32)
    elif sometimes("noisy", 0.1):
        options["rtol"] = 10 ** -rng.uniform(4, 11)
        A = A * (1 + options["rtol"] * 10 ** -rng.uniform(0, 3) * rng.standard_normal(A.shape))
    return Case(" ".join(words), A, plain, options)
