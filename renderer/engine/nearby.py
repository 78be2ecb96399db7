"""A turning head's filters, from the exact ones of a few poses on its way.

A pass over a large bank costs ten times as much as all else that a pose does. But the filters are
linear in the pose's monomials m, so the distance between any two mixes of them is known without
the filters. With the coefficients C, the mixing M, and a triangular T for which T Tᵀ = M C Cᵀ Mᵀ,

    ‖h(q) - Σ_k c_k h(q_k)‖ = ‖u(q) - Σ_k c_k u(q_k)‖,    u = m T.

So least squares on the *marks* u gives the best mix, and its error. Only exact filters are kept,
so no error is handed on.
"""

from typing import NamedTuple

import numpy as np

from filters.bank import Bank
from renderer.native import simd
from renderer.native.compiler import kernel
from renderer.native.kinds import Address
from renderer.native.memory import aligned
from renderer.native.pointers import doubles, float_address, floats
from renderer.native.records import Record, keep
from renderer.system.memory import Arena

MAX_ERROR_DB = -36.0
"""The error's energy over the exact filters', for both ears and all microphones together."""

_KEPT = 4  # Six save a sixth of the passes, and cost as much again to mix.
_PANEL = 32
_RIDGE = 1e-7
_WORTH_IT_FROM_BYTES = 400_000
_MOST_MONOMIALS = 1024  # Past it, T takes seconds to find and nearly a pass to read.


class NearbyState(Record):
    ruler: Address  # T, in panels of 32 columns that each start at their diagonal
    monomials: int
    size: int  # A mark's floats, and
    length: int  # a set of filters'.
    allowed: float
    wanted: Address  # The mark of the pose at hand,
    playing: Address  # and that of the filters that were last posted.
    marks: Address  # (4, size)
    sets: Address  # (4, length)
    oldest: int = 0
    products: Address  # (4, 4): of the marks with each other
    equations: Address  # (4, 5)
    shares: Address  # (4): the c_k
    mixed: Address  # (length)


class NearbyTables(NamedTuple):
    """What all listeners of a bank share. Only the tracker's thread mixes, so one room will do."""

    ruler: np.ndarray
    mixed: np.ndarray


def nearby_tables(bank: Bank, arena: Arena) -> NearbyTables | None:
    """None for a bank whose exact filters cost little more."""
    assert bank.exponents is not None
    terms, monomials = len(bank.filters), len(bank.exponents)
    is_large = bank.filters.nbytes > max(_WORTH_IT_FROM_BYTES, 8 * monomials * terms)
    if not is_large or terms < 4 * _KEPT or max(monomials, terms) > _MOST_MONOMIALS:
        return None
    flat, gram = bank.filters.reshape(terms, -1), np.zeros((terms, terms))
    for first in range(0, flat.shape[1], 1024):
        part = flat[:, first : first + 1024].astype(float)
        gram += part @ part.T
    powers, modes = np.linalg.eigh(gram / (gram.diagonal().max() or 1))
    root = modes * np.sqrt(powers.clip(0))
    lower = np.linalg.qr((root if bank.mixing is None else bank.mixing @ root).T).R.T
    lower = np.pad(lower, ((0, 0), (0, -terms % _PANEL)))
    panels = [lower[first:, first : first + _PANEL] for first in range(0, terms, _PANEL)]
    ruler = arena.take(sum(map(len, panels)), _PANEL)
    ruler[:] = np.concatenate(panels)
    return NearbyTables(ruler, arena.take(flat.shape[1] + -flat.shape[1] % 8))


def nearby_state(tables: NearbyTables, monomials: int, terms: int, arena: Arena) -> NearbyState:
    size = terms + -terms % _PANEL
    return NearbyState(
        ruler=keep(tables.ruler),
        monomials=monomials,
        size=size,
        length=len(tables.mixed),
        allowed=10 ** (MAX_ERROR_DB / 10),
        wanted=keep(aligned(size)),
        playing=keep(aligned(size)),
        marks=keep(aligned((_KEPT, size))),
        sets=keep(arena.take(_KEPT, len(tables.mixed))),
        products=keep(aligned((_KEPT, _KEPT), float)),
        equations=keep(aligned((_KEPT, _KEPT + 1), float)),
        shares=keep(aligned(_KEPT)),
        mixed=keep(tables.mixed),
    )


@kernel
def mark_pose(nearby: NearbyState, monomials: Address) -> None:
    """Set ``wanted``, from the pose's monomials as doubles."""
    at, step = nearby.ruler, simd.VECTOR_BYTES
    for panel in range(nearby.size // _PANEL):
        a = b = c = d = simd.alternate(0, 0)
        for row in range(panel * _PANEL, nearby.monomials):
            m = simd.alternate(doubles(monomials)[row], doubles(monomials)[row])
            a = simd.multiply_add(m, simd.load(at), a)
            b = simd.multiply_add(m, simd.load(at + step), b)
            c = simd.multiply_add(m, simd.load(at + 2 * step), c)
            d = simd.multiply_add(m, simd.load(at + 3 * step), d)
            simd.prefetch_all(at + 64 * step, 4 * step)
            at += 4 * step
        target = float_address(nearby.wanted, panel * _PANEL)
        simd.store(target, a)
        simd.store(target + step, b)
        simd.store(target + 2 * step, c)
        simd.store(target + 3 * step, d)


@kernel
def is_near_enough(nearby: NearbyState) -> bool:
    """Whether the filters that ``playing`` marks will do for the pose."""
    error = energy = 0.0
    for n in range(nearby.size):
        wanted = floats(nearby.wanted)[n]
        difference = wanted - floats(nearby.playing)[n]
        error, energy = error + difference * difference, energy + wanted * wanted
    return error < nearby.allowed * energy


@kernel
def mix_kept(nearby: NearbyState) -> Address:
    """The best mix of the kept filters, or 0 if that will not do. ``playing`` marks it anyway."""
    _solve(nearby)
    _mix(nearby.shares, nearby.marks, nearby.size, nearby.playing)
    if not is_near_enough(nearby):
        return 0
    _mix(nearby.shares, nearby.sets, nearby.length, nearby.mixed)
    return nearby.mixed


@kernel
def make_room(nearby: NearbyState) -> Address:
    """Where the pose's exact filters are to be written. They count as kept, and as playing."""
    place = nearby.oldest
    nearby.oldest = (place + 1) % _KEPT
    mark = floats(nearby.marks, place * nearby.size)
    for n in range(nearby.size):
        mark[n] = floats(nearby.playing)[n] = floats(nearby.wanted)[n]
    for other in range(_KEPT):
        product = _with_wanted(nearby, other)
        doubles(nearby.products)[_KEPT * place + other] = product
        doubles(nearby.products)[_KEPT * other + place] = product
    return float_address(nearby.sets, place * nearby.length)


@kernel
def _with_wanted(nearby: NearbyState, kept: int) -> float:
    """In double precision, since the marks of close poses are nearly alike."""
    mark, wanted, total = floats(nearby.marks, kept * nearby.size), floats(nearby.wanted), 0.0
    for n in range(nearby.size):
        total += np.float64(mark[n]) * wanted[n]
    return total


@kernel
def _solve(nearby: NearbyState) -> None:
    """The normal equations, by Gauss and Jordan. The ridge keeps every pivot above 0."""
    products, rows, width = doubles(nearby.products), doubles(nearby.equations), _KEPT + 1
    for row in range(_KEPT):
        for column in range(_KEPT):
            rows[width * row + column] = products[_KEPT * row + column]
        rows[width * row + row] = products[_KEPT * row + row] * (1 + _RIDGE) + 1e-30
        rows[width * row + _KEPT] = _with_wanted(nearby, row)
    for pivot in range(_KEPT):
        for row in range(_KEPT):
            factor = rows[width * row + pivot] / rows[width * pivot + pivot]
            for column in range(width if row != pivot else 0):
                rows[width * row + column] -= factor * rows[width * pivot + column]
    for row in range(_KEPT):
        floats(nearby.shares)[row] = rows[width * row + _KEPT] / rows[width * row + row]


@kernel
def _mix(shares: Address, rows: Address, length: int, target: Address) -> None:
    c = (floats(shares)[0], floats(shares)[1], floats(shares)[2], floats(shares)[3])
    for vector in range(length >> 3):
        at, total = vector * simd.VECTOR_BYTES, simd.alternate(0, 0)
        for kept in range(_KEPT):
            row = simd.load(float_address(rows, kept * length) + at)
            total = simd.multiply_add(simd.alternate(c[kept], c[kept]), row, total)
        simd.store(target + at, total)
