"""A continuous bank's filters at one pose: h = Σ_j w_j(q) c_j, in one pass over the bank."""

from collections.abc import Callable

import numpy as np

from filters.bank import Bank
from renderer.engine.quaternion import Quaternion
from renderer.native import simd
from renderer.native.compiler import kernel
from renderer.native.kinds import Address, Vector
from renderer.native.memory import aligned
from renderer.native.pointers import doubles, floats, integers, record_at
from renderer.native.records import Record, keep
from renderer.system.memory import Arena

_TERMS_PER_PASS = 8
_COPIED_UP_TO_BYTES = 32e6
_AHEAD_BYTES = 512


class BlendState(Record):
    coefficients: Address  # (terms, length), float16 if ``halves``
    terms: int
    length: int
    halves: int
    exponents: Address  # (monomials, 4)
    monomials: int
    degrees: int
    mixing: Address  # (monomials, terms), or 0
    powers: Address  # (4, degrees)
    values: Address  # (monomials)
    sums: Address  # (terms): the weights, in double precision
    weights: Address


blend_at = record_at(BlendState)


class BlendTables:
    """What all listeners of a bank read. A large bank's memory is shared, and not copied."""

    def __init__(self, bank: Bank) -> None:
        assert bank.exponents is not None
        terms, length = len(bank.filters), bank.filters[0].size
        kind = np.float16 if bank.filters.dtype == np.float16 else np.float32
        self.coefficients = np.ascontiguousarray(bank.filters, kind).reshape(terms, length)
        if length % 8:  # Whole vectors only.
            self.coefficients = np.pad(self.coefficients, [(0, 0), (0, -length % 8)])
        self.exponents = np.ascontiguousarray(bank.exponents, np.int64)
        self.mixing = None if bank.mixing is None else np.ascontiguousarray(bank.mixing, np.float32)
        self.arena = Arena()
        if self.coefficients.nbytes <= _COPIED_UP_TO_BYTES:
            self.coefficients, self.exponents = map(
                self.arena.copy, (self.coefficients, self.exponents)
            )
            self.mixing = None if self.mixing is None else self.arena.copy(self.mixing)


def blend_state(tables: BlendTables) -> BlendState:
    (terms, length), degrees = tables.coefficients.shape, tables.exponents.max() + 1
    return BlendState(
        coefficients=keep(tables.coefficients),
        terms=terms,
        length=length,
        halves=tables.coefficients.dtype == np.float16,
        exponents=keep(tables.exponents),
        monomials=len(tables.exponents),
        degrees=degrees,
        mixing=keep(tables.mixing),
        powers=keep(aligned((4, degrees), np.float64)),
        values=keep(aligned(len(tables.exponents), np.float64)),
        sums=keep(aligned(terms, np.float64)),
        weights=keep(aligned(terms + _TERMS_PER_PASS)),
    )


@kernel
def take_monomials(blend: BlendState, quaternion: Quaternion) -> None:
    """Fill ``values``."""
    powers, exponents = doubles(blend.powers), integers(blend.exponents)
    for axis in range(4):
        power = 1.0
        for degree in range(blend.degrees):
            powers[axis * blend.degrees + degree] = power
            power *= quaternion[axis]
    for index in range(blend.monomials):
        monomial = 1.0
        for axis in range(4):
            monomial *= powers[axis * blend.degrees + exponents[4 * index + axis]]
        doubles(blend.values)[index] = monomial


@kernel
def _weigh(blend: BlendState) -> None:
    sums, terms = doubles(blend.sums if blend.mixing else blend.values), blend.terms
    if blend.mixing:
        for term in range(terms):
            sums[term] = 0
        for index in range(blend.monomials):
            monomial, row = doubles(blend.values)[index], floats(blend.mixing, index * terms)
            for term in range(terms):
                sums[term] += monomial * row[term]
    for term in range(terms):
        floats(blend.weights)[term] = sums[term]


def _summing(
    load: Callable[[Address], Vector], item_bytes: int
) -> Callable[[BlendState, int, Address], None]:
    @kernel
    def add_terms(blend: BlendState, first: int, filters: Address) -> None:
        """Add eight terms to the filters. Terms past the last one have no weight."""
        weights, row_bytes = floats(blend.weights, first), item_bytes * blend.length
        start = blend.coefficients + first * row_bytes
        last = blend.terms - 1
        w = (weights[0], weights[1], weights[2], weights[3])
        v = (weights[4], weights[5], weights[6], weights[7])
        for vector in range(blend.length >> 3):
            at, target = start + 8 * item_bytes * vector, filters + vector * simd.VECTOR_BYTES
            for n in range(
                0 if vector & 3 else _TERMS_PER_PASS
            ):  # Eight streams are too many to guess.
                simd.prefetch(at + n * row_bytes + _AHEAD_BYTES)
            a, b = simd.load(target), simd.alternate(0, 0)
            for n in range(4):
                c = load(at + min(n, last - first) * row_bytes)
                a = simd.multiply_add(simd.alternate(w[n], w[n]), c, a)
                c = load(at + min(n + 4, last - first) * row_bytes)
                b = simd.multiply_add(simd.alternate(v[n], v[n]), c, b)
            simd.store(target, simd.add(a, b))

    return add_terms


_add_halves, _add_floats = _summing(simd.load_halves, 2), _summing(simd.load, 4)


@kernel
def blend_filters(blend: BlendState, target: Address) -> None:
    """After `take_monomials`: the compiled form of `Bank.filters_at`, as (length) at ``target``."""
    _weigh(blend)
    filters = floats(target)
    for n in range(blend.length):
        filters[n] = 0
    for first in range(0, blend.terms, _TERMS_PER_PASS):
        if blend.halves:
            _add_halves(blend, first, target)
        else:
            _add_floats(blend, first, target)
