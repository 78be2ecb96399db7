"""Who decides a listener's gain and mute: the config presets them, and a hand overrides it."""

from typing import Annotated

from msgspec import Meta, Struct
from msgspec.structs import replace

from renderer.config.tables import GAIN_RANGE_DB, GainDb

_Decibels = Annotated[float, Meta(ge=-400, le=400)]
_Part = Annotated[float, Meta(ge=-1.001, le=1.001)]


class Preset(Struct, frozen=True):
    """What the config says."""

    gain_db: GainDb = 0.0
    mute: bool = False
    max_gain_db: GainDb = GAIN_RANGE_DB[1]

    @property
    def capped_db(self) -> float:
        return min(self.gain_db, self.max_gain_db)


class Level(Struct, frozen=True):
    """``hand_db`` and ``hand_mute`` are what was last set by hand. No reload goes above them."""

    gain_db: GainDb
    mute: bool
    preset: Preset
    hand_db: GainDb | None = None
    hand_mute: bool = False

    @classmethod
    def preset_by(cls, preset: Preset) -> "Level":
        return cls(preset.capped_db, preset.mute, preset)

    @property
    def held_down(self) -> bool:
        """Whether it is quieter than the config has it."""
        return self.gain_db < self.preset.capped_db or self.mute > self.preset.mute

    @property
    def text(self) -> str:
        return f"{self.gain_db:+.1f} dB" + ", muted" * self.mute

    def by_hand(self, gain_db: float | None, mute: bool | None) -> "Level":
        level = self
        if gain_db is not None:
            gain_db = min(gain_db, self.preset.max_gain_db)
            level = replace(level, gain_db=gain_db, hand_db=gain_db)
        return level if mute is None else replace(level, mute=mute, hand_mute=mute)

    def reloaded(self, preset: Preset) -> "Level":
        """What the config does not change stays as it is."""
        gain_db, mute = self.gain_db, self.mute
        if preset.capped_db != self.preset.capped_db:
            gain_db = preset.gain_db if self.hand_db is None else min(preset.gain_db, self.hand_db)
        if preset.mute != self.preset.mute:
            mute = preset.mute or self.hand_mute
        return replace(self, gain_db=min(gain_db, preset.max_gain_db), mute=mute, preset=preset)


class Remembered(Struct, frozen=True):
    """One listener in the state file.

    reached_db: the gain that had been heard, with filters of ``loudness_db``.
    ahead: the tracker's pose at the last recentring.
    """

    level: Level
    reached_db: _Decibels
    loudness_db: _Decibels
    ahead: tuple[_Part, _Part, _Part, _Part]

    def __post_init__(self) -> None:
        if abs(sum(part * part for part in self.ahead) - 1) > 0.01:
            raise ValueError("expected a quaternion of length 1")
