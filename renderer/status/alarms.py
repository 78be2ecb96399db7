"""The one list of what is wrong. The console, the log, systemd and Prometheus all read it."""

import logging
import time
from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

from renderer.status.report import Alarm, AlarmKind

_log = logging.getLogger(__name__)
_IN_BRIEF = 3


class Trouble(NamedTuple):
    """What a part finds wrong at this moment, and what to do, each in whole sentences.

    ``kind`` and ``subject`` tell one trouble from another. ``what`` is logged whenever it changes,
    so it holds no running count.
    """

    kind: AlarmKind
    subject: str
    what: str
    remedy: str


class AlarmList:
    """One thread updates it, and any may read it."""

    def __init__(self) -> None:
        self._raised: dict[tuple[AlarmKind, str], tuple[Trouble, str, float]] = {}

    def update(self, troubles: Iterable[Trouble]) -> None:
        """``troubles`` is all that is wrong now, the worst first."""
        before, raised = self._raised, {}
        now = datetime.now().astimezone().isoformat(timespec="seconds"), time.monotonic()
        for trouble in troubles:
            old, since, since_s = before.get(trouble[:2], (None, *now))
            if trouble != old:
                _log.error("Alarm: %s %s", trouble.what, trouble.remedy)
            raised[trouble[:2]] = trouble, since, since_s
        for key in before.keys() - raised.keys():
            _log.info("Alarm over: %s.", ", ".join(filter(None, key)))
        self._raised = raised

    def alarms(self) -> list[Alarm]:
        return [
            Alarm(**trouble._asdict(), since=since, lasted_s=time.monotonic() - since_s)
            for trouble, since, since_s in self._raised.values()
        ]


def alarms_in_brief(whats: list[str]) -> str:
    """One line, for where there is no room for more."""
    more = f" And {len(whats) - _IN_BRIEF} more." if len(whats) > _IN_BRIEF else ""
    return f"{len(whats)} alarm{'s' * (len(whats) != 1)}: {' '.join(whats[:_IN_BRIEF])}{more}"
