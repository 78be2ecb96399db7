"""Finding a tracker's mapping from what it sends in five known poses."""

import itertools
import json
import math
from collections.abc import Iterator, Sequence

from filters.errors import InputError
from filters.orientation import Pose
from renderer.config.tables import Mapping, Order, Unit
from renderer.listeners.centre import Centre
from renderer.tracking.dialects import DIALECTS, Dialect
from renderer.tracking.packets import Rejected
from renderer.tracking.reading import ANGLES, PARTS, UNITS, Reading

STEPS = (
    "Look straight ahead",
    "Turn left, by about 60°",
    "Face the front again, and look up",
    "Look ahead again, and tilt right, ear to shoulder",
    "Turn left and look up, both at once, without tilting",
)
Sample = dict[str, list[object]]
"""The last values at each address, in one of the poses of `STEPS`."""

_AXES = ((0, 0, 1), (0, -1, 0), (1, 0, 0))
_TURN_DEG = 60
_ORDERS: tuple[Order, ...] = ("ypr", "rpy", "yrp", "pyr", "pry", "ryp")
_FITS_BELOW_DEG = 60.0
_SLACK_DEG = 6.0  # What a name may lose against the best fit, which also fits the head's wobble.
_MAX_ADDRESSES = 32


def learn(samples: Sequence[Sample]) -> str:
    """The config for this tracker, as TOML."""
    addresses = [address for address in samples[0] if all(address in each for each in samples)]
    moving = [a for a in addresses if any(each[a] != samples[0][a] for each in samples)]
    moving = moving[:_MAX_ADDRESSES]
    fits = [(_misfit_deg(m, samples), m) for m in _candidates(moving, samples)]
    best_deg, best = min(fits, key=lambda fit: fit[0], default=(math.inf, None))
    if best is None or best_deg > _FITS_BELOW_DEG:
        raise InputError(
            "expected values that follow the head, found none at "
            f"{', '.join(map(ascii, addresses[:8]))}. Try again, with large, clean movements"
        )
    for name in (None, *DIALECTS):
        found = Dialect(name).find(Reading(best).addresses[0].lower())
        if found and _misfit_deg(found[0].mapping, samples, best) <= best_deg + _SLACK_DEG:
            return (
                f'[tracker]\ndialect = "{name}"' if name else "# It works as it comes.\n[tracker]"
            )
    lines = {"address": best.address, "values": best.values}
    if "w" not in best.values and "-w" not in best.values:
        lines |= {"unit": best.unit, "order": best.order}
    return "\n".join(["[[tracker.map]]", *(f"{k} = {json.dumps(v)}" for k, v in lines.items())])


def _values(address: str | Sequence[str], sample: Sample) -> list[object]:
    return sample[address] if isinstance(address, str) else [sample[a][0] for a in address]


def _candidates(addresses: list[str], samples: Sequence[Sample]) -> Iterator[Mapping]:
    singles = [a for a in addresses if all(len(each[a]) == 1 for each in samples)][:6]
    groups = [group for size in (3, 4) for group in itertools.combinations(singles, size)]
    places_to_try: list[str | tuple[str, ...]] = [*addresses, *groups]
    for address in places_to_try:
        rows = [_values(address, sample) for sample in samples]
        width = min(map(len, rows))
        numeric = [n for n in range(width) if all(isinstance(r[n], float | int) for r in rows)]
        numbers = [[v if isinstance(v, float | int) else 0 for v in row] for row in rows]
        for places, names, units, orders in _readings(numbers, numeric):
            if not isinstance(address, str) and len(places) != width:
                continue
            for signs in itertools.product(("", "-"), repeat=3):
                values = ["_"] * width
                for place, name, sign in zip(
                    places, names, ("", *signs)[-len(names) :], strict=True
                ):
                    values[place] = sign + name
                for unit, order in itertools.product(units, orders):
                    yield Mapping(address, tuple(values), unit, order)


def _readings(
    rows: list[list[float]], numeric: list[int]
) -> Iterator[tuple[Sequence[int], Sequence[str], Sequence[Unit], Sequence[Order]]]:
    """(places, their names, units, orders) that are worth trying."""
    for first in numeric:
        four = range(first, first + 4)
        if set(four) <= set(numeric) and all(
            abs(math.hypot(*row[first : first + 4]) - 1) < 0.05 for row in rows
        ):
            for places in itertools.permutations(four):
                yield places, PARTS, ["deg"], ["ypr"]
            return
    movers = [sorted(numeric, key=lambda n: -abs(row[n] - rows[0][n]))[:3] for row in rows[1:4]]
    for places in itertools.product(*movers):
        if len(set(places)) == 3:
            yield places, ANGLES, list(UNITS), _ORDERS


def _misfit_deg(mapping: Mapping, samples: Sequence[Sample], sent: Mapping | None = None) -> float:
    """How far the poses that ``mapping`` reads are from those that were asked for."""
    reading, address = Reading(mapping), (sent or mapping).address
    if not isinstance(address, str) and not isinstance(mapping.address, str):
        spelled = {each.lower(): each for each in samples[0]}
        address = tuple(spelled.get(each.lower(), each) for each in mapping.address)
    try:
        ahead, *moved = (reading.read(_values(address, sample)) for sample in samples)
    except (Rejected, LookupError):
        return math.inf
    centre = Centre(ahead)
    *single, both = map(centre.head, moved)
    misfit_deg = 0.0
    for pose, axis in zip(single, _AXES, strict=True):
        if not 10 < _angle_deg(pose) < 130:
            return math.inf
        along = math.copysign(1, pose.w) * sum(a * b for a, b in zip(pose[1:], axis, strict=True))
        misfit_deg += math.degrees(math.acos(max(-1, min(1, along / math.hypot(*pose[1:]))))) / 2
    # The turn's size tells the unit, and the last pose tells the order of the turns. Of equals,
    # take the one that needs the least recentring, and the usual order.
    misfit_deg += 20 * abs(math.log(_angle_deg(single[0]) / _TURN_DEG)) + abs(both.ypr_deg()[2])
    return misfit_deg + _angle_deg(ahead) / 90 + 2 * min(_ORDERS.index(mapping.order), 2)


def _angle_deg(pose: Pose) -> float:
    return 2 * math.degrees(math.acos(min(1.0, abs(pose.w))))
