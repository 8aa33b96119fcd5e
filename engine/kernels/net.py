"""Digital sequences in base 2, with nested uniform scrambling."""

import numpy as np

from engine.arrays import Array, Words
from engine.kernels import inline, kernel


@inline
def _swap(x: np.uint32, mask: int, shift: int) -> np.uint32:
    return np.uint32(((x >> shift) & mask) | ((x & mask) << shift))


@inline
def _scramble(x: np.uint32, shift: np.uint32, factor: np.uint32) -> np.uint32:
    """Owen's scrambling as a hash in which each bit depends on those below it alone.

    The construction is Laine and Karras's (2011), the multipliers Vegdahl's (2021). Adding a
    uniform `shift` makes every point exactly uniform.
    """
    x = np.uint32(x ^ (x * np.uint32(0x3D20ADEA)))
    x = np.uint32(np.uint32(x + shift) * (factor | np.uint32(1)))
    x = np.uint32(x ^ (x * np.uint32(0x05526C56)))
    x = np.uint32(x ^ (x * np.uint32(0x53A22864)))
    x = _swap(_swap(_swap(x, 0x55555555, 1), 0x33333333, 2), 0x0F0F0F0F, 4)
    return _swap(_swap(x, 0x00FF00FF, 8), 0x0000FFFF, 16)


@kernel
def fill_net(generators: Words, seeds: Words, start: int, out: Array) -> None:
    """Fill out[dimension, replicate, i] with point `start + i`, strictly inside (0, 1).

    generators[dimension, b] is what bit b of the index adds, leading digit in the lowest bit.
    seeds[dimension, replicate] holds two random words.
    """
    dimensions, replicates, count = out.shape
    points = np.empty(count, np.uint32)
    carries = np.empty(generators.shape[1], np.uint32)
    for d in range(dimensions):
        point = carry = np.uint32(0)
        for b in range(len(carries)):
            carry = np.uint32(carry ^ generators[d, b])
            carries[b] = carry
            if (start >> b) & 1:
                point = np.uint32(point ^ generators[d, b])
        for i in range(count):
            points[i] = point
            b = 0
            while ((start + i) >> b) & 1:
                b += 1
            point = np.uint32(point ^ carries[min(b, len(carries) - 1)])
        for r in range(replicates):
            shift, factor, row = seeds[d, r, 0], seeds[d, r, 1], out[d, r]
            for i in range(count):
                row[i] = (_scramble(points[i], shift, factor) + 0.5) * 2.0**-32
