"""Randomised low-discrepancy sequences.

Every randomised point is uniform on the open cube, so independent replicates give an honest error.
"""

import copy
import math
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from engine.arrays import Array, Index, Words

MOST_DIMENSIONS = {
    "sobol": 21_201,  # the direction numbers of Joe and Kuo
    "halton": 1_000,
    "kakutani": 1_000,
    # These use a base of at least the dimension, and need its square in points to be even.
    "faure": 256,
    "niederreiter": 256,
}
_BITS = 32
_EDGE = 2.0**-53
# Irreducible polynomials over GF(2), by degree.
_IRREDUCIBLE = (0, 0b11, 0b111, 0b1011, 0b10011, 0b100101, 0b1000011, 0b10000011, 0b100011011)


@lru_cache(maxsize=1)
def _primes() -> Index:
    sieve = np.ones(8_000, bool)
    sieve[:2] = False
    for n in range(2, 90):
        sieve[n * n :: n] = False
    return np.flatnonzero(sieve)


@lru_cache(maxsize=8)
def _sobol_table(dimensions: int) -> Words:
    """Sobol's recurrence, from the polynomials and initial numbers of Joe and Kuo."""
    # SciPy has no public way to them, and `scipy.stats` takes half a second to import. A test
    # compares the points with its own.
    with np.load(Path(scipy.__file__).parent / "stats/_sobol_direction_numbers.npz") as table:
        polynomials, initial = table["poly"][:dimensions], table["vinit"][:dimensions]
    degrees = np.frexp(polynomials)[1] - 1
    numbers = np.ones((dimensions, _BITS), np.int64)
    for degree in np.unique(degrees[degrees > 0]).tolist():
        rows = degrees == degree
        terms = list(initial[rows, :degree].T.astype(np.int64))
        taps = [(polynomials[rows] >> (degree - lag)) & 1 for lag in range(1, degree + 1)]
        while len(terms) < _BITS:
            lagged = [tap * (terms[-lag] << lag) for lag, tap in enumerate(taps, 1)]
            terms.append(np.bitwise_xor.reduce([terms[-degree], *lagged]))
        numbers[rows] = np.transpose(terms)
    places = np.arange(_BITS)
    columns = np.zeros_like(numbers)
    for digit in range(_BITS):  # Number k has k + 1 binary digits, which are mirrored.
        columns[:, digit:] |= ((numbers[:, digit:] >> places[: _BITS - digit]) & 1) << digit
    return columns.astype(np.uint32)


def sobol_generators(dimensions: int) -> Words:
    """Generator columns, with the leading digit in the lowest bit."""
    rounded = min(max(256, 1 << (dimensions - 1).bit_length()), MOST_DIMENSIONS["sobol"])
    return _sobol_table(rounded)[:dimensions]


@lru_cache(maxsize=8)
def niederreiter_generators(dimensions: int) -> Words:
    """Niederreiter's (0, d)-sequence over the field of 2^r >= d elements, written in base 2.

    Coordinate i sends digit k of the index to digit j with weight C(k, j) i^(k - j).
    """
    r = max((dimensions - 1).bit_length(), 1)

    def times(a: Index, b: Index) -> Index:
        product = np.zeros_like(a)
        for bit in range(r):
            product ^= a * ((b >> bit) & 1)
            a = (a << 1) ^ (_IRREDUCIBLE[r] * (a >> (r - 1)))
        return product

    elements = np.arange(dimensions)
    columns = np.zeros((dimensions, _BITS), np.int64)
    for bit in range(_BITS):
        k, value = bit // r, np.full(dimensions, 1 << bit % r)
        for j in range(k, -1, -1):
            if math.comb(k, j) % 2:
                for place in range(r):
                    columns[:, bit] |= ((value >> (r - 1 - place)) & 1) << (j * r + place)
            value = times(value, elements)
    return columns.astype(np.uint32)


@lru_cache(maxsize=4)
def _halton_engine(dimensions: int) -> Any:
    from scipy.stats import qmc

    # One fixed set of digit permutations breaks up the lines that large bases draw.
    return qmc.Halton(dimensions, scramble=True, rng=0)


def halton(dimensions: int, start: int, count: int) -> Array:
    """SciPy's Halton points with permuted digits, as (dimensions, count)."""
    engine = copy.copy(_halton_engine(dimensions))
    engine.num_generated = start  # `fast_forward` would compute every point before it
    return np.asarray(engine.random(count).T)


def faure(dimensions: int, start: int, count: int) -> Array:
    """Faure's points: coordinate i applies the i-th power of Pascal's matrix to the digits."""
    base = int(_primes()[np.searchsorted(_primes(), dimensions)])
    places = np.arange(int(math.log(start + count, base)) + 2)
    digits = np.arange(start, start + count) // base ** places[:, None] % base
    pascal = np.array([[math.comb(k, j) % base for k in places] for j in places])
    points = np.empty((dimensions, count))
    for i in range(dimensions):
        points[i] = float(base) ** (-1.0 - places) @ digits
        digits = pascal @ digits % base
    return points


def kakutani(base: int, origin: Index, angle: int, start: int, count: int) -> Array:
    """The orbit of Kakutani's adding machine from each origin, as (origins, count).

    Addition with the carry running to the right is ordinary addition of the mirrored digits, so
    `origin` and `angle` are those integers, and the sum is mirrored back.
    """
    total = origin[:, None] + angle * np.arange(start, start + count)
    points = np.zeros(total.shape)
    for place in range(1, _digits(base) + 1):
        total, digit = np.divmod(total, base)
        points += digit * float(base) ** -place
    return points


def _digits(base: int) -> int:
    return math.ceil(_BITS / math.log2(base))


def uniforms(
    name: str, ranks: Index, key: np.random.SeedSequence, replicates: int, start: int, count: int
) -> Array:
    """Points `start` onward of each replicate, as (dimensions, replicates, count).

    Row i is coordinate `ranks[i]` of the sequence. `key` fixes the randomisation.
    """
    from engine.kernels.net import fill_net

    size = len(ranks)
    rng = np.random.default_rng(key)
    out = np.empty((size, replicates, count))
    if name in _NETS:
        seeds = rng.integers(1 << _BITS, size=(size, replicates, 2), dtype=np.uint32)
        fill_net(_NETS[name](size)[ranks], seeds, start, out)
        return out
    if name == "kakutani":  # a uniform origin randomises the orbit
        for row, rank in zip(out, ranks.tolist(), strict=True):
            base = int(_primes()[rank])
            cells = base ** _digits(base)
            # Angles spread by the golden ratio keep neighbouring bases from moving in step.
            angle = 1 + int((base - 1) * (rank * 0.6180339887 % 1))
            row[:] = kakutani(base, rng.integers(cells, size=replicates), angle, start, count)
            row += 0.5 / cells
    else:  # Cranley and Patterson's shift
        points = (halton if name == "halton" else faure)(size, start, count)[ranks]
        np.add(points[:, None], rng.random((size, replicates, 1)), out=out)
        out -= out >= 1
    return np.clip(out, _EDGE, 1 - _EDGE, out=out)


_NETS: dict[str, Callable[[int], Words]] = {
    "sobol": sobol_generators,
    "niederreiter": niederreiter_generators,
}
