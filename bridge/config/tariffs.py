"""The tariff windows by which a statement divides the import."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Literal, Self, get_args

from pydantic import BeforeValidator, Field, WithJsonSchema, model_validator

from bridge.config.base import Section, SettingError
from bridge.config.labels import Label

Weekday = Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
MIDNIGHT = "00:00"
END_OF_DAY = "24:00"


def _time_of_day(value: object) -> str:
    """As `06:00`, so that two compare as their texts do."""
    match = re.fullmatch(r"([0-9]{1,2}):(00|15|30|45)(?::00)?", str(value).strip())
    if match is None or (text := f"{match[1]:0>2}:{match[2]}") > END_OF_DAY:
        raise ValueError("expected a time on a quarter hour, such as 06:00 or 21:45")
    return text


def _day(value: object) -> date:
    try:
        day = date.fromisoformat(str(value).strip())
    except ValueError:
        day = date.min
    if day == date.min:  # east of Greenwich, no time can hold its start
        raise ValueError("expected a date such as 2026-12-25")
    return day


TimeOfDay = Annotated[str, BeforeValidator(_time_of_day)]
Holiday = Annotated[date, BeforeValidator(_day), WithJsonSchema({"type": "string"})]


class TariffConfig(Section):
    """A window of time. Several windows may have one name."""

    name: Label
    days: Annotated[tuple[Weekday, ...], Field(min_length=1)] | None = None
    """By default all. A holiday counts as a Sunday."""
    months: Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], Field(min_length=1)] | None = None
    """From 1 to 12. By default all."""
    since: TimeOfDay = Field(default=MIDNIGHT, alias="from")
    """The local time at which it begins."""
    until: TimeOfDay = END_OF_DAY
    """The local time at which it ends. If that is before `from`, the window is the day's end and the day's start."""

    @property
    def is_all_day(self) -> bool:
        return self.since == MIDNIGHT and self.until == END_OF_DAY

    @property
    def has_only_a_name(self) -> bool:
        return self.days is None and self.months is None and self.is_all_day

    def fits(self, weekday: Weekday, month: int, time_of_day: str) -> bool:
        if weekday not in (self.days or WEEKDAYS) or (self.months and month not in self.months):
            return False
        if self.since < self.until:
            return self.since <= time_of_day < self.until
        return time_of_day >= self.since or time_of_day < self.until

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if not self.name:
            raise SettingError("give the tariff a name", "name")
        if self.since == END_OF_DAY:
            raise SettingError("a day begins at 00:00", "from")
        if self.since == self.until:
            raise SettingError("`from` and `until` are the same. For the whole day, leave both out", "until")
        return self


def check_tariffs(tariffs: Sequence[TariffConfig]) -> None:
    """Each quarter hour must have a tariff, and each window a quarter hour. Raises SettingError."""
    if not tariffs:
        return
    if not tariffs[-1].has_only_a_name:
        raise SettingError("end the list with a tariff that has only a name, for all other times", len(tariffs) - 1)
    starts = {MIDNIGHT, *(time for tariff in tariffs for time in (tariff.since, tariff.until))} - {END_OF_DAY}
    left = {(weekday, month, time) for weekday in WEEKDAYS for month in range(1, 13) for time in starts}
    for index, tariff in enumerate(tariffs[:-1]):
        if tariff.has_only_a_name:
            raise SettingError("only the last tariff may be without `days`, `months`, `from` and `until`", index)
        taken = {moment for moment in left if tariff.fits(*moment)}
        if not taken:
            raise SettingError("the tariffs above take all its time. The first that fits counts, so move it up", index)
        left -= taken
