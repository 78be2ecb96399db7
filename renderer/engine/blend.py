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

_TERMS_PER_PASS = 8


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
    sums: Address  # (terms): the weights, in double precision
    weights: Address
    filters: Address  # (length)


_blend_at = record_at(BlendState)


def blend_state(bank: Bank) -> BlendState:
    """What `blend_filters` needs. It shares the bank's memory."""
    assert bank.exponents is not None
    terms, length, degrees = len(bank.filters), bank.filters[0].size, bank.exponents.max() + 1
    halves = bank.filters.dtype == np.float16
    coefficients = np.ascontiguousarray(bank.filters, np.float16 if halves else np.float32)
    if length % 8:  # Whole vectors only.
        coefficients = np.pad(coefficients.reshape(terms, length), [(0, 0), (0, -length % 8)])
    mixing = None if bank.mixing is None else np.ascontiguousarray(bank.mixing, np.float32)
    return BlendState(
        coefficients=keep(coefficients),
        terms=terms,
        length=coefficients[0].size,
        halves=halves,
        exponents=keep(np.ascontiguousarray(bank.exponents, np.int64)),
        monomials=len(bank.exponents),
        degrees=degrees,
        mixing=keep(mixing),
        powers=keep(aligned((4, degrees), np.float64)),
        sums=keep(aligned(terms, np.float64)),
        weights=keep(aligned(terms + _TERMS_PER_PASS)),
        filters=keep(aligned(coefficients[0].size)),
    )


@kernel
def _weigh(blend: BlendState, quaternion: Quaternion) -> None:
    powers, sums, exponents = doubles(blend.powers), doubles(blend.sums), integers(blend.exponents)
    for axis in range(4):
        power = 1.0
        for degree in range(blend.degrees):
            powers[axis * blend.degrees + degree] = power
            power *= quaternion[axis]
    for term in range(blend.terms):
        sums[term] = 0
    for index in range(blend.monomials):
        monomial = 1.0
        for axis in range(4):
            monomial *= powers[axis * blend.degrees + exponents[4 * index + axis]]
        if blend.mixing:
            row = floats(blend.mixing, index * blend.terms)
            for term in range(blend.terms):
                sums[term] += monomial * row[term]
        else:
            sums[index] = monomial
    for term in range(blend.terms):
        floats(blend.weights)[term] = sums[term]


def _summing(
    load: Callable[[Address], Vector], item_bytes: int
) -> Callable[[BlendState, int], None]:
    @kernel
    def add_terms(blend: BlendState, first: int) -> None:
        """Add eight terms to the filters. Terms past the last one have no weight."""
        weights, row_bytes = floats(blend.weights, first), item_bytes * blend.length
        start = blend.coefficients + first * row_bytes
        last, filters = blend.terms - 1, blend.filters
        w = (weights[0], weights[1], weights[2], weights[3])
        v = (weights[4], weights[5], weights[6], weights[7])
        for vector in range(blend.length >> 3):
            at, target = start + 8 * item_bytes * vector, filters + vector * simd.VECTOR_BYTES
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
def blend_filters(address: Address, quaternion: Quaternion) -> Address:
    """The compiled form of `Bank.filters_at`: (2, Q, taps), which the next call overwrites."""
    blend = _blend_at(address)
    _weigh(blend, quaternion)
    filters = floats(blend.filters)
    for n in range(blend.length):
        filters[n] = 0
    for first in range(0, blend.terms, _TERMS_PER_PASS):
        if blend.halves:
            _add_halves(blend, first)
        else:
            _add_floats(blend, first)
    return blend.filters
