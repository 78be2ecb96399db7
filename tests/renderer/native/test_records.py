"""Records, against the C compiler's layout as ctypes knows it."""

import ctypes
import gc
import weakref

import numpy as np
import pytest

from renderer.native.atomics import Atomic
from renderer.native.kinds import Address, Int16, Int32
from renderer.native.records import Record, keep, keep_each, packed


class Inner(Record):
    small: Int16 = 7
    data: Address = 0


class Outer(Record):
    word: Int32
    inner: Inner = Inner()
    level: float = 0.5
    count: Atomic = Atomic()


class InC(ctypes.Structure):
    _fields_ = (
        ("word", ctypes.c_int32),
        *(("padding", ctypes.c_int32), ("small", ctypes.c_int16), ("data", ctypes.c_int64)),
        *(("level", ctypes.c_double), ("count", ctypes.c_int64)),
    )


def test_both_sides_see_the_same_fields():
    first, second = Outer(word=-3), Outer(word=4)
    in_c = InC.from_address(first.address)
    first.count.store(2**40)
    in_c.small = 9
    assert (in_c.word, in_c.level, in_c.count) == (-3, 0.5, 2**40)
    assert (first.inner.small, second.inner.small, second.count.load()) == (9, 7, 0)
    assert [each.word for each in (InC * 2).from_buffer(packed([first, second]))] == [-3, 4]


@pytest.mark.parametrize("fields", [{}, {"word": 1, "wrod": 1}])
def test_missing_and_unknown_fields_are_refused(fields):
    with pytest.raises(TypeError, match="missing or unknown"):
        Outer(**fields)


@pytest.mark.parametrize("wrap", [keep, lambda array: keep_each([None, Inner(data=keep(array))])])
def test_what_is_kept_lives_as_long_as_its_field_holds_it(wrap):
    array = np.zeros(4)
    alive, record = weakref.ref(array), Outer(word=0, inner=Inner(data=wrap(array)))
    del array
    gc.collect()
    assert alive() is not None
    record.inner.data = 0
    assert alive() is None
