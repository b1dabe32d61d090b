"""What a store knows in advance: its clock, holidays, hours, closures and events."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated, ClassVar, NamedTuple, Self, get_args, get_origin

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from doorcast.domain.errors import InputError
from doorcast.domain.grid import DAY_MINUTES, SLOT_MINUTES, time_zone, to_day
from doorcast.domain.hours import check_hours, mentions_holidays
from doorcast.domain.json_values import Json
from doorcast.domain.messages import repeatable_id
from doorcast.domain.names import check_name, tidy_name
from doorcast.domain.public_holidays import check_region
from doorcast.domain.school_holidays import check_school_region

READING_MINUTES = (1, 5, 10, 15, 30, 60)

Name = Annotated[str, AfterValidator(lambda name: check_name(name, "it"))]
DeviceName = Annotated[str, BeforeValidator(lambda name: check_name(name, "it"))]
"""A serial number or a line may be written as a number."""
Hours = Annotated[str, Field(max_length=2000), AfterValidator(check_hours)]
PlausibleDate = Annotated[date, Field(ge=date(1990, 1, 1), le=date(2099, 12, 31))]
_CLOCK_TIME = r"([01]?[0-9]|2[0-4]):([0-5][0-9])"


def _read_percentage(given: object) -> object:
    """0.3 may be written "30%"."""
    if isinstance(given, str) and given.strip().endswith("%"):
        return float(given.strip(" %").replace(",", ".")) / 100
    return given


class _Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, serialize_by_alias=True)


class Period(_Part):
    """Whole local days, both ends included. Written as a date, `{date}` or `{from, to}`."""

    called: ClassVar[str] = "the period"

    first: PlausibleDate = Field(alias="from")
    last: PlausibleDate = Field(alias="to")

    @model_validator(mode="before")
    @classmethod
    def _expand_single_day(cls, given: object) -> object:
        if isinstance(given, str | date):
            first, _, last = str(given).partition("..")
            return {"from": first.strip(), "to": (last or first).strip()}
        if isinstance(given, dict) and "date" in given and not {"from", "to"} & set(given):
            return {"from": given["date"], "to": given["date"]} | {k: v for k, v in given.items() if k != "date"}
        return given

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.last < self.first:
            raise ValueError(f"it ends on {self.last}, before it starts on {self.first}")
        return self


class Closure(Period):
    called = "the closure"

    name: Name | None = None


class SpecialHours(Period):
    called = "the special hours"

    hours: Hours


class Event(Period):
    called = "the event"

    name: Name
    uplift: Annotated[Annotated[float, Field(gt=-1, le=10)] | None, BeforeValidator(_read_percentage)] = None
    """0.3, or "30%", means 30 % more visitors. Left out, it is learned from earlier events of the same name."""


def _minutes_of_day(hours: str) -> tuple[int, int]:
    if found := re.fullmatch(rf"{_CLOCK_TIME} ?- ?{_CLOCK_TIME}", hours.strip()):
        first, last = (60 * int(found[part]) + int(found[part + 1]) for part in (1, 3))
        if first < last <= DAY_MINUTES:
            return first, last
    raise ValueError("write a start and a later end on the same day, such as 14:00-17:00")


class Adjustment(Period):
    """A planner's change to the forecast, by a percentage or to a new total. It is never learned from."""

    called = "the adjustment"

    hours: str | None = None
    """Such as 14:00-17:00, on each of its days. Left out, the whole day."""
    percent: Annotated[float, Field(ge=-100, le=1000)] | None = None
    total: Annotated[float, Field(ge=0, le=10**8)] | None = None
    note: Name
    id: Name | None = None
    """Given to one that is made on the dashboard or over the API. A group's has the same in each store."""
    group: Name | None = None
    """The group for which it was made."""

    @property
    def key(self) -> str:
        return self.id or repeatable_id(self.model_dump_json())

    @property
    def minutes_of_day(self) -> tuple[int, int]:
        return _minutes_of_day(self.hours) if self.hours else (0, DAY_MINUTES)

    @field_validator("hours")
    @classmethod
    def _spell_hours_one_way(cls, hours: str | None) -> str | None:
        return "-".join("{:02}:{:02}".format(*divmod(at, 60)) for at in _minutes_of_day(hours)) if hours else None

    @field_validator("percent", mode="before")
    @classmethod
    def _drop_percent_sign(cls, given: object) -> object:
        return given.strip(" %").replace(",", ".") if isinstance(given, str) else given

    @model_validator(mode="after")
    def _says_one_thing(self) -> Self:
        if (self.percent is None) == (self.total is None):
            raise ValueError("give either a percent or a new total")
        if self.total is not None and self.first != self.last:
            raise ValueError("a new total is for one date: give a percent, or an adjustment for each day")
        return self


class SchoolHoliday(Period):
    name: Name | None = None


def _is_school_region(entry: object) -> bool:
    """A date begins with a digit, and a region never does."""
    return isinstance(entry, str) and not entry.strip()[:1].isdigit()


SchoolEntry = Annotated[
    Annotated[str, Field(max_length=100), AfterValidator(check_school_region), Tag("region")]
    | Annotated[SchoolHoliday, Tag("dates")],
    Discriminator(lambda entry: "region" if _is_school_region(entry) else "dates"),
]


def _as_list(given: object) -> list[object]:
    """A field that holds a list may be written as its only entry."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple) else [given]


class Schedule(_Part):
    since: PlausibleDate | None = Field(default=None, alias="from")
    hours: Hours


def _check_reading_length(minutes: int) -> int:
    if minutes not in READING_MINUTES:
        raise ValueError(f"it must be one of {', '.join(map(str, READING_MINUTES))}")
    return minutes


ReadingMinutes = Annotated[int, AfterValidator(_check_reading_length)]
LateMinutes = Annotated[int, Field(ge=0, le=7 * DAY_MINUTES)]


class Door(_Part):
    """A door, the days on which it is in use, and how its counter behaves where that is unlike the store's others."""

    door_id: Name
    first: PlausibleDate | None = Field(default=None, alias="from")
    last: PlausibleDate | None = Field(default=None, alias="to")
    minutes: ReadingMinutes | None = None
    omits_zeros: bool | None = None
    late_minutes: LateMinutes | None = None
    device: DeviceName | None = None
    """The serial number or address that its counter sends."""
    line: DeviceName | None = None
    """Which of the device's lines. Left out, it is all that no other door names."""
    reversed: bool = False
    """The counter is mounted backwards, so its exits are the entries."""

    @model_validator(mode="after")
    def _has_a_device_to_speak_of(self) -> Self:
        if self.device is None and (self.line or self.reversed):
            raise ValueError("line and reversed need a device")
        return self

    @model_validator(mode="before")
    @classmethod
    def _expand_plain_name(cls, given: object) -> object:
        return {"door_id": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _ends_after_it_starts(self) -> Self:
        if self.first and self.last and self.last < self.first:
            raise ValueError(f"it ends on {self.last}, before it starts on {self.first}")
        return self


People = Annotated[int, Field(ge=1, le=10_000)]
WorkMinutes = Annotated[int, Field(ge=0, le=8 * 60)]


class Staffing(_Part):
    """How a forecast becomes the staff needed."""

    visitors_per_staff_hour: Annotated[float, Field(ge=0.01, le=10**6)]
    minimum: Annotated[int, Field(ge=0, le=10_000)] = 1
    """While the store is open."""
    maximum: People | None = None
    cover: Annotated[float, Field(gt=0, lt=1), BeforeValidator(_read_percentage)] = 0.8
    """The chance that the staff of a slot suffice."""
    minutes_before_opening: WorkMinutes = 0
    staff_before_opening: People | None = None
    """Left out, the minimum."""
    minutes_after_closing: WorkMinutes = 0
    staff_after_closing: People | None = None
    shortest_minutes: WorkMinutes = 60
    """How long each number of staff lasts, at least."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        for name in ("minimum", "staff_before_opening", "staff_after_closing"):
            if self.maximum and (getattr(self, name) or 0) > self.maximum:
                raise ValueError(f"{name} is above the maximum")
        for when in ("before_opening", "after_closing"):
            if getattr(self, f"staff_{when}") and not getattr(self, f"minutes_{when}"):
                raise ValueError(f"staff_{when} needs minutes_{when}")
        return self


class CounterSettings(NamedTuple):
    minutes: int
    omits_zeros: bool
    late_minutes: int


class StoreProfile(_Part):
    store_id: Name
    name: Name | None = None
    timezone: Annotated[str, AfterValidator(lambda name: time_zone(name).key)] = "UTC"
    holidays: Annotated[str, AfterValidator(check_region)] | None = None
    group: Name | None = None
    opening_hours: tuple[Schedule, ...] = Field(default=(), max_length=500)
    special_hours: tuple[SpecialHours, ...] = Field(default=(), max_length=2000)
    closures: tuple[Closure, ...] = Field(default=(), max_length=2000)
    events: tuple[Event, ...] = Field(default=(), max_length=2000)
    like: Name | None = None
    sensitivity: Annotated[float, Field(ge=0.1, le=10)] | None = None
    minutes: ReadingMinutes = SLOT_MINUTES
    """The length of a reading that does not state its own."""
    retired_doors: tuple[Name, ...] = ()
    school_holidays: tuple[SchoolEntry, ...] = Field(default=(), max_length=2000)
    """A region whose term dates are known, dated periods, or both."""
    closed_from: PlausibleDate | None = None
    """The first day on which the store is closed for good."""
    doors: tuple[Door, ...] = Field(default=(), max_length=500)
    omits_zeros: bool = False
    """Its counters send nothing for an interval in which nobody came."""
    late_minutes: LateMinutes = 0
    """How long after an interval's end its counters may take to upload it."""
    staffing: Staffing | None = None
    adjustments: tuple[Adjustment, ...] = Field(default=(), max_length=2000)

    def as_text(self) -> str:
        """For ids. Planning's fields count only where they are set, so other stores' ids do not depend on them."""
        unset = {name for name in ("staffing", "adjustments") if not getattr(self, name)}
        return self.model_dump_json(exclude=unset)

    def counter_of(self, door_id: str) -> CounterSettings:
        """A door's own settings beat the store's. Of several entries for one door, the later does."""
        settings = CounterSettings(self.minutes, self.omits_zeros, self.late_minutes)
        for door in self.doors:
            if door.door_id == door_id:
                settings = settings._replace(**door.model_dump(include=set(settings._fields), exclude_none=True))
        return settings

    def hours_on(self, day: int) -> str | None:
        """The opening hours in force then, or None where they are learned."""
        begun = [one.hours for one in self.opening_hours if one.since is None or to_day(one.since) <= day]
        return begun[-1] if begun else None

    def is_closed_on(self, day: int) -> bool:
        """Whether it has closed for good by then."""
        return self.closed_from is not None and to_day(self.closed_from) <= day

    @property
    def school_region(self) -> str | None:
        return next((entry for entry in self.school_holidays if isinstance(entry, str)), None)

    @property
    def school_periods(self) -> list[SchoolHoliday]:
        return [entry for entry in self.school_holidays if not isinstance(entry, str)]

    @field_validator("opening_hours", mode="before")
    @classmethod
    def _expand_plain_hours(cls, given: object) -> object:
        return [{"hours": entry} if isinstance(entry, str) else entry for entry in _as_list(given)]

    @field_validator("opening_hours")
    @classmethod
    def _order_by_date(cls, schedules: tuple[Schedule, ...]) -> tuple[Schedule, ...]:
        if len({schedule.since for schedule in schedules}) < len(schedules):
            raise ValueError("two entries apply from the same date")
        return tuple(sorted(schedules, key=lambda schedule: schedule.since or date.min))

    @field_validator("school_holidays", mode="before")
    @classmethod
    def _expand_lone_entry(cls, given: object) -> object:
        return _as_list(given)

    @field_validator("school_holidays")
    @classmethod
    def _put_the_one_region_first(cls, entries: tuple[SchoolEntry, ...]) -> tuple[SchoolEntry, ...]:
        regions = {entry for entry in entries if isinstance(entry, str)}
        if len(regions) > 1:
            raise ValueError(f"give one region, not {' and '.join(sorted(regions))}")
        return (*regions, *(entry for entry in entries if not isinstance(entry, str)))

    @field_serializer("school_holidays")
    def _write_lone_region_plainly(self, entries: tuple[SchoolEntry, ...]) -> str | tuple[str | SchoolHoliday, ...]:
        return entries[0] if len(entries) == 1 and isinstance(entries[0], str) else entries

    @field_validator("*")
    @classmethod
    def _drop_repeated_periods(cls, value: object) -> object:
        """A profile that was read with the chain's entries in it may be saved back as the store's own."""
        if isinstance(value, tuple) and any(isinstance(entry, Period) for entry in value):
            return tuple(dict.fromkeys(value))
        return value

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.like == self.store_id:
            raise ValueError("like: a store cannot be like itself")
        if self.holidays is None and any(mentions_holidays(schedule.hours) for schedule in self.opening_hours):
            raise ValueError("opening_hours: PH needs a holiday region, such as 'holidays: FR'")
        return self


def dated_lists(profile: type[StoreProfile]) -> dict[str, type[Period]]:
    """The fields that hold only periods, each with its kind of entry."""
    lists = {
        name: get_args(declared.annotation)[0]
        for name, declared in profile.model_fields.items()
        if get_origin(declared.annotation) is tuple
    }
    return {name: entry for name, entry in lists.items() if isinstance(entry, type) and issubclass(entry, Period)}


DATED = dated_lists(StoreProfile)
"""The lists whose entries come and go one at a time, and add to the chain's."""


def make_profile(fields: Mapping[str, Json]) -> StoreProfile:
    """Raises InputError, naming the store and the field."""
    try:
        return StoreProfile.model_validate(dict(fields))
    except ValidationError as error:
        raise InputError(f"store {fields.get('store_id')!r}: {first_problem(error)}") from None


def first_problem(error: ValidationError) -> str:
    problem = error.errors()[0]
    where = "".join(f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in problem["loc"]).lstrip(".")
    text = "no such field" if problem["type"] == "extra_forbidden" else problem["msg"].removeprefix("Value error, ")
    if "parsing" in problem["type"]:
        text += f" (got {problem['input']!r})"
    return f"{where}: {text}" if where else text


def _school_entries(chains: Json, own: Json) -> list[Json]:
    """A store's periods add to the chain's, and its region takes the place of the chain's."""
    inherited = _as_list(chains)
    if any(map(_is_school_region, _as_list(own))):
        inherited = [entry for entry in inherited if not _is_school_region(entry)]
    return [*inherited, *_as_list(own)]


def _group_name(as_written: Json) -> str | None:
    return None if as_written is None else tidy_name(as_written)


@dataclass(frozen=True)
class Chain:
    """Every store's own fields, and the defaults that fill in the rest."""

    defaults: Mapping[str, Json] = field(default_factory=dict)
    stores: Mapping[str, Mapping[str, Json]] = field(default_factory=dict)

    def profile(self, store_id: str) -> StoreProfile:
        return make_profile({**self.own_fields(store_id), "store_id": store_id})

    def own_fields(self, store_id: str) -> dict[str, Json]:
        """The store's fields with the defaults written in. Its dated entries add to the chain's."""
        own = self.stores.get(store_id, {})
        merged = {**self.defaults, **own}
        for dated in DATED:
            if isinstance(self.defaults.get(dated), list) and isinstance(own.get(dated), list):
                merged[dated] = [*self.defaults[dated], *own[dated]]
        if own.get("school_holidays") is not None:
            merged["school_holidays"] = _school_entries(self.defaults.get("school_holidays"), own["school_holidays"])
        if merged.get("like") == store_id and "like" not in own:
            del merged["like"]
        return merged

    def field_of(self, store_id: str, name: str) -> Json:
        """As it was written. Building whole profiles would be slow for thousands of stores."""
        return self.stores.get(store_id, {}).get(name, self.defaults.get(name))

    def group_of(self, store_id: str) -> str | None:
        """As its profile has it, so that a stray space or another way of typing an accent makes no second group."""
        return _group_name(self.field_of(store_id, "group"))

    def with_fallbacks(self, **fallbacks: str | None) -> "Chain":
        """Fill what neither a store nor the chain's defaults say."""
        given = {name: value for name, value in fallbacks.items() if value is not None}
        return Chain({**given, **self.defaults}, self.stores)

    def group_sizes(self, stores_in_all: int) -> Counter[str | None]:
        """Stores without a profile of their own are in the default group."""
        sizes = Counter(map(self.group_of, self.stores))
        sizes[_group_name(self.defaults.get("group"))] += max(stores_in_all - len(self.stores), 0)
        return sizes
