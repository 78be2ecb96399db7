"""State that Python and compiled code both see, as classes with annotated fields.

Compiled code is given one address, and finds everything else through the records behind it.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, dataclass_transform, get_type_hints

import numpy as np

from renderer.native.kinds import Address, number_type
from renderer.native.memory import aligned


@dataclass_transform(kw_only_default=True, eq_default=False)
class Record:
    """Laid out as C would lay out its fields, which are numbers, addresses or other records.

    A field without a default must be given. An address field owns what `keep` gave it.
    """

    if TYPE_CHECKING:
        dtype: ClassVar[np.dtype]
        _defaults: ClassVar[dict[str, object]]
        _kinds: ClassVar[dict[str, object]]

    def __init_subclass__(cls) -> None:
        cls._kinds = get_type_hints(cls, include_extras=True)
        own = {name: vars(cls)[name] for name in cls._kinds if name in vars(cls)}
        cls._defaults = getattr(cls, "_defaults", {}) | own
        fields = [(name, dtype_of(kind)) for name, kind in cls._kinds.items()]
        cls.dtype = np.dtype(fields, align=True)
        for name in cls._kinds:
            setattr(cls, name, _Field(name))

    def __init__(self, **fields: object) -> None:
        values = self._defaults | fields
        if odd := values.keys() ^ self._kinds.keys():
            raise TypeError(f"{type(self).__name__}: missing or unknown fields {sorted(odd)}")
        self._settle(aligned(1, self.dtype), values)

    def _settle(self, memory: np.ndarray, values: dict[str, object]) -> None:
        self._memory = memory
        self._given: dict[str, object] = {}
        for name, value in values.items():
            setattr(self, name, value)

    @property
    def address(self) -> Address:
        return int(self._memory.ctypes.data)


class _Field:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, record: Record | None, _: type) -> object:
        if record is None:
            return self
        given = record._given[self._name]
        return given if isinstance(given, Record) else record._memory[self._name].item()

    def __set__(self, record: Record, value: object) -> None:
        if isinstance(value, Record):  # An inner record is a copy that lies in the outer one.
            inner = type(value).__new__(type(value))
            inner._settle(record._memory[self._name], value._given)
            value = inner
        else:
            record._memory[self._name] = value
        record._given[self._name] = value  # Only now may what the field kept go.


def dtype_of(kind: object) -> np.dtype:
    return kind.dtype if isinstance(kind, type) and issubclass(kind, Record) else number_type(kind)


class _Kept(int):
    owned: object


def keep(thing: np.ndarray | Record | None) -> Address:
    """Its address, for a record's field. It then lives for as long as the field holds it."""
    if thing is None:
        return 0
    kept = _Kept(thing.address if isinstance(thing, Record) else thing.ctypes.data)
    kept.owned = thing
    return kept


def keep_each(records: Sequence[Record | None]) -> Address:
    """As `keep`, for an array of the records' addresses."""
    addresses = np.array([keep(record) for record in records], np.int64)
    kept = _Kept(addresses.ctypes.data)
    kept.owned = addresses, list(records)
    return kept


def packed(records: Sequence[Record]) -> np.ndarray:
    """Copies of records of one class, one after the other as in a C array."""
    data = b"".join(record._memory.tobytes() for record in records)
    row = aligned(len(data), np.uint8)
    row[:] = np.frombuffer(data, np.uint8)
    return row
