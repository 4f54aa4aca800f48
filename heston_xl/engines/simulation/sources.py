"""The five generators, each as pieces of work that can run in any order and give the same digits."""

import math
from collections.abc import Sequence
from functools import cache, lru_cache
from itertools import count, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from heston_xl.core.arrays import Floats
from heston_xl.engines.simulation.settings import Settings
from heston_xl.kernels.simulation.block import PATHS
from heston_xl.kernels.simulation.draws import add_digits, mix_normals, scramble
from heston_xl.kernels.simulation.paths import Process, Source, normals_per_step, part_start

# Each pilot run has a stream of its own, from PILOT_STREAM on.
ESTIMATE_STREAM, LEARNING_STREAM, PILOT_STREAM = range(3)
_NOT_GIVEN = np.empty((0, 0, PATHS))

# Path-steps in a piece: enough to pay for its call, and few enough for Ctrl+C and for NumPy's draws to stay small.
_PIECE, _DRAWN_PIECE = (40_000, 4_000_000), (200_000, 250_000)
_PIECES = 8
# With 16, the skew of a small run cost a 95% interval two or three points of coverage.
_LEAST_SCRAMBLES = 32
_POINTS_IN_A_PIECE = 4096
# Dimensions past these add nothing that Philox does not.
_QUASI_RANDOM_DIMENSIONS, _QUASI_RANDOM_DATES = 32, 16


class Piece(NamedTuple):
    """`paths` paths of one replicate, from its path `start`."""

    replicate: int
    start: int
    paths: int


def philox_source(seed: int, stream: int, first_block: int) -> Source:
    """Normals that the kernel draws for itself."""
    return Source(seed, stream, first_block, _NOT_GIVEN, 0)


def replicates(settings: Settings) -> tuple[int, int]:
    """How many independent runs there are, and the paths in each. Quasi-random runs take a power of two each."""
    if not settings.quasi_random:
        return 1, settings.paths
    size = 1 << max((settings.paths // _LEAST_SCRAMBLES).bit_length() - 1, 0)
    return -(-settings.paths // size), size


class Draws:
    """The normals of one simulation, in `count` pieces. A spot that is not stepped is drawn at `dates` dates."""

    def __init__(self, process: Process, settings: Settings, dates: int = 1, stream: int = ESTIMATE_STREAM) -> None:
        self.settings, self.stream = settings, stream
        self.steps, self.width = len(process.steps), normals_per_step(process)
        self.dates = dates if self.width == 1 and not process.conditional else 0
        self.replicates, self.paths_each = replicates(settings)
        if settings.quasi_random:
            self.piece_paths = min(self.paths_each, _POINTS_IN_A_PIECE)
        else:
            smallest, largest = _PIECE if settings.generator == "PHILOX" else _DRAWN_PIECE
            work = min(max(settings.paths * self.steps // _PIECES, smallest), largest)
            self.piece_paths = -(-work // (max(self.steps, 4) * PATHS)) * PATHS
        self.pieces_each = -(-self.paths_each // self.piece_paths)
        self.count = self.replicates * self.pieces_each
        if settings.quasi_random:
            self.stretches = min(self.steps, _QUASI_RANDOM_DIMENSIONS // self.width)
            self.mixing = _mixing(self.steps, self.stretches, self.width, self.dates)
        if settings.generator == "SOBOL":
            self.points, self.offsets = _sobol_points(len(self.mixing), self.piece_paths, self.pieces_each)

    def piece(self, number: int) -> Piece:
        replicate, index = divmod(number, self.pieces_each)
        start = index * self.piece_paths
        return Piece(replicate, start, min(self.piece_paths, self.paths_each - start))

    def source(self, number: int) -> Source:
        piece, generator, seed = self.piece(number), self.settings.generator, self.settings.seed
        blocks = -(-piece.paths // PATHS)
        if generator == "PHILOX":
            return philox_source(seed, self.stream, piece.start // PATHS)
        if not self.settings.quasi_random:
            kind = np.random.MT19937 if generator == "MERSENNE" else np.random.PCG64
            random = np.random.Generator(kind(np.random.SeedSequence(seed, spawn_key=(number,))))
            normals = random.standard_normal((blocks, self.steps * self.width + self.dates, PATHS))
            return Source(seed, self.stream, piece.start // PATHS, normals, 0)
        if generator == "SOBOL":
            uniforms = np.empty(self.points.shape)
            scramble(self.points, self.offsets[number % self.pieces_each], piece.replicate, seed, uniforms)
        else:
            uniforms = _halton_points(len(self.mixing), piece, seed)
        normals = np.empty((blocks, len(self.mixing), PATHS))
        mix_normals(uniforms, self.mixing, normals)
        return Source(seed, ESTIMATE_STREAM, number * blocks, normals, self.stretches)


@lru_cache(maxsize=8)
def _sobol_points(dimensions: int, size: int, runs: int) -> tuple[NDArray[np.uint32], Sequence[NDArray[np.uint32]]]:
    """The first `size` points as 32-bit fractions, and the first point of each run: XOR of the two gives the run."""
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, scramble=False, bits=32)
    points = (engine.random(size) * 2.0**32).astype(np.uint32)
    offsets = [points[0].copy()] + [(engine.random(size)[0] * 2.0**32).astype(np.uint32) for _ in range(runs - 1)]
    return np.ascontiguousarray(points.T), offsets


def _halton_points(dimensions: int, piece: Piece, seed: int) -> Floats:
    """The points of SciPy's scrambled Halton, which itself shuffles each digit's permutation from a loop in Python."""
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(piece.replicate, 0)))
    points = np.zeros((dimensions, piece.paths))
    for row, digits in zip(points, _halton_digits(dimensions), strict=True):
        add_digits(random.permuted(digits, axis=1), piece.start, row)
    return points


@cache
def _halton_digits(dimensions: int) -> list[Floats]:
    """For each prime base, what each digit is worth in each place that a float can hold."""
    primes = islice((n for n in count(2) if all(n % factor for factor in range(2, n))), dimensions)
    return [
        np.arange(float(base)) / float(base) ** np.arange(1, math.ceil(54 / math.log2(base)))[:, None]
        for base in primes
    ]


@lru_cache(maxsize=64)
def _mixing(steps: int, stretches: int, width: int, dates: int) -> Floats:
    """The orthogonal matrix from dimensions, best first, to the rows that `Source` describes."""
    size, own = stretches * width, min(dates, _QUASI_RANDOM_DATES)
    mixing = np.zeros((size + own, size + own))
    mixing[:size, own:] = np.kron(_bridge(steps, stretches), np.eye(width))
    if own:
        mixing[size:, :own] = _bridge(dates, own)
    # The spot's dimensions and the variance's take turns.
    return np.ascontiguousarray(mixing[:, np.argsort(np.r_[:own, :size], kind="stable")])


def _bridge(steps: int, stretches: int) -> Floats:
    """A Brownian bridge: a row for each stretch, and a column for each dimension."""
    lengths = np.diff([part_start(n, stretches, steps) for n in range(stretches + 1)])
    columns = [np.sqrt(lengths / steps)]
    spans = [(0, stretches)]
    for first, end in spans:
        if end - first > 1:
            middle = (first + end) // 2
            column = np.zeros(stretches)
            column[first:middle] = np.sqrt(lengths[first:middle]) / lengths[first:middle].sum()
            column[middle:end] = -np.sqrt(lengths[middle:end]) / lengths[middle:end].sum()
            columns.append(column / np.linalg.norm(column))
            spans += [(first, middle), (middle, end)]
    return np.transpose(columns)
