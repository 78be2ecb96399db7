"""The clocks that logs are stamped with, and how their times become the recording's."""

import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

_DATE = re.compile(r"[0-9]{4}([-/])[0-9]{2}\1[0-9]{2}[T ][0-9]{2}:[0-9]{2}.{0,30}", re.IGNORECASE)
# Without a fraction, two numbers may be hours and minutes, or minutes and seconds.
_TIME_OF_DAY = re.compile(
    r"(?:([0-9]{1,2}):|(?=.*[.,]))([0-5]?[0-9]):([0-5][0-9](?:[.,][0-9]{1,12})?)"
)
_UNITS = ("seconds", "milliseconds", "microseconds", "nanoseconds")
_UNIX_S = (1e9, 4.2e9)  # From 2001 to 2103.
_LONGEST_START_S = 7 * 86_400
_LATE_START_S = 10


def clock_seconds(text: str) -> float | None:
    """Of an ISO date with a time, or of a time of day. None for any other text."""
    if match := _TIME_OF_DAY.fullmatch(text):
        return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3].replace(",", "."))
    if not _DATE.fullmatch(text):
        return None
    try:
        moment = datetime.fromisoformat(text.upper().replace("/", "-").removesuffix(" UTC"))
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except (ValueError, OverflowError):
        return None


class Span(NamedTuple):
    """A log's earliest and latest time, as written. has_unit: it says that they are seconds."""

    first: float
    last: float
    rows: int
    has_unit: bool


class Timing(NamedTuple):
    """A time t is (t - origin) / per_second into the recording."""

    origin: float = 0.0
    per_second: float = 1.0
    notices: tuple[str, ...] = ()


def choose_timing(span: Span, duration_s: float | None) -> Timing:
    """For a recording of ``duration_s``. Times that can be the recording's own stay as they are."""
    power = 0 if span.has_unit else _guess_power(span, duration_s)
    per_second, notices = 1000.0**power, []
    first_s, last_s = span.first / per_second, span.last / per_second
    if power:
        notices.append(
            f"its times have no unit, and are taken as {_UNITS[power]}, which makes it "
            f"{last_s - first_s:.3g} s long; to say otherwise, name the column time_s, "
            "time_ms or so"
        )
    elif not span.has_unit and span.rows >= 100 and (step_s := (last_s - first_s) / span.rows) >= 4:
        notices.append(
            f"it has a pose every {step_s:.0f} s; for milliseconds, name the column time_ms"
        )
    if not overlaps(first_s, last_s, duration_s):
        notices.append(
            f"its times, {first_s:.10g} to {last_s:.10g} s, lie outside the recording: "
            "its first row is taken as the recording's start"
        )
        return Timing(span.first, per_second, tuple(notices))
    if first_s > _LATE_START_S:
        notices.append(
            f"it starts {first_s:.0f} s into the recording, and its first pose holds until then; "
            "if that is a clock's time, subtract it"
        )
    return Timing(0.0, per_second, tuple(notices))


def overlaps(first_s: float, last_s: float, duration_s: float | None) -> bool:
    return last_s >= 0 and first_s <= (_LONGEST_START_S if duration_s is None else duration_s)


def _guess_power(span: Span, duration_s: float | None) -> int:
    """The index in `_UNITS`: by the size of a Unix time, and then by how fast heads are tracked."""
    low, high = _UNIX_S
    power = next((n for n in range(len(_UNITS)) if low <= span.first / 1000**n < high), 0)
    while power + 1 < len(_UNITS):
        first_s, last_s = span.first / 1000**power, span.last / 1000**power
        step_s = (last_s - first_s) / max(span.rows - 1, 1)
        is_far_too_long = last_s - first_s > 100 * (math.inf if duration_s is None else duration_s)
        is_slow = (span.rows >= 10 and step_s >= 0.999) or step_s > 600
        is_lost = not overlaps(first_s, last_s, duration_s)
        if not ((is_slow and is_far_too_long) or (is_lost and span.rows >= 100 and step_s >= 4)):
            break
        power += 1
    return power
