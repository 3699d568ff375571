"""Works out a meter's setup without asking it.

The adapter connects as always, but its reads are answered from what was overheard, or else from what the bridge read
while it still polled, or else from `known_setup`. A setting that none of them has is noted as missing, and gets a
stand-in, so that the adapter goes on and the other missing ones are found too. No value is given that rests on one.
"""

import contextlib
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass, replace
from functools import lru_cache

from bridge.config import DeviceConfig
from bridge.devices.base import Adapter
from bridge.devices.identity import Examination, exclude_each_other
from bridge.devices.modbus import ModbusAdapter
from bridge.devices.overheard.known import known_setup, raw_of, setting_name
from bridge.devices.overheard.memory import Excerpt, Memory, MemoryLink, NotHeard
from bridge.devices.setup_read import SetupRead
from bridge.faults import FaultReporter
from bridge.mapping import Context, Field, Mapping, Raw, Span
from bridge.mapping.encoding import stated_limits
from bridge.mapping.spec import Test, Variant
from bridge.model import InvalidValue, Kind, MeterError, PointType, Unsupported, WrongModel
from bridge.transports import Wire

_Fetch = Callable[[Span], Awaitable[bytes]]


@dataclass(frozen=True, slots=True)
class HeardSetup:
    """A meter's setup, as far as it is known. Names are those of `known_setup`."""

    context: Context | None
    """None if no value can be given without the missing settings."""
    missing: frozenset[str]
    open_conditions: dict[str, frozenset[str]]
    """The mapping's conditions that may or may not hold, each with the settings that would decide it."""
    variant: Variant | None
    """The variant of the model whose every sign has been seen."""
    excerpts: frozenset[Excerpt]
    """The registers that were looked for. Only a change in these can change the setup."""
    is_located: bool = True

    def deciding(self, fields: Iterable[Field]) -> frozenset[str]:
        """The settings that would decide whether these fields apply."""
        conditions = (name for field in fields for name in field.only | field.unless)
        return frozenset(setting for name in conditions for setting in self.open_conditions.get(name, ()))


class SetupFinder(SetupRead):
    """The maker of one meter's `HeardSetup`. It has an adapter of its own, which reaches no wire."""

    def __init__(
        self, config: DeviceConfig, mapping: Mapping, adapter: type[Adapter], wire: Wire, faults: FaultReporter
    ) -> None:
        super().__init__()
        assert issubclass(adapter, ModbusAdapter)
        self.memory = Memory()
        self.polled: SetupRead | None = None
        """The bridge's own last read of the setup, while that still holds."""
        self.link = MemoryLink(wire, self._look_up)
        self.adapter = adapter(self.link, config.model_copy(update={"password": None}), mapping, faults)
        self.adapter.context = adapter.typical_context(config)
        self._mapping = mapping
        self._known = known_setup(config, mapping, adapter)
        self._excerpts: set[Excerpt] = set()
        self._missing: set[str] = set()
        self._is_testing = False
        self._has_assumed_absence = False

    async def find(self) -> HeardSetup:
        """Raises MeterError if what is known does not fit the model."""
        self._excerpts.clear()
        self._missing.clear()
        self.adapter.mapping = self._mapping
        self.adapter.setup_read = self
        if not await self._locate():
            missing = frozenset({self.adapter.START_SETTING or ""})
            return HeardSetup(None, missing, {}, None, frozenset(self._excerpts), is_located=False)
        examination = Examination(self.adapter)
        variant = await self._variant(examination)
        verdicts = {name: await self._holds(name, examination) for name in self._mapping.conditions}
        held = frozenset(name for name, verdict in verdicts.items() if verdict)
        for name in sorted(held & self._known.conditions.keys()):
            await self._require_variant_with(name, examination)
        open_conditions = {name: self._deciding(name, examination) for name in verdicts if verdicts[name] is None}
        context = await self._connect(held)
        missing = frozenset(map(setting_name, self._missing))
        return HeardSetup(context, missing, open_conditions, variant, frozenset(self._excerpts))

    async def fetch(self, fetch: _Fetch, span: Span) -> bytes:
        with contextlib.suppress(NotHeard):
            return await self._heard(span)
        polled = self.polled
        if polled is not None and (span.space.name, span.start) in polled.refused:
            raise Unsupported(f"it refused register {span.start}")
        settings = _fields_within(self._mapping, *span.extent)
        as_polled = None if polled is None else polled.served.get(span.extent)
        if not settings and as_polled is None:
            if self._is_testing:
                raise NotHeard(Excerpt(0, span.start, span.count))
            self._has_assumed_absence = True
            raise Unsupported(f"register {span.start} has not been overheard")
        data = bytearray(as_polled or span.size)
        for setting in settings:
            first = (setting.slot.address - span.start) * span.space.cell
            cells = slice(first, first + setting.slot.cells * span.space.cell)
            data[cells] = await self._cells_of(setting, bytes(data[cells]), was_polled=as_polled is not None)
        return bytes(data)

    def stated(self, fact: str) -> bool:
        if fact not in self._known.conditions:
            self._missing.add(fact)
        return self._known.conditions.get(fact, False)

    async def fetch_for_trial(self, span: Span) -> bytes:
        """The latest of each register, for trying other readings of a list. No value is made of it."""
        return await self.link.fetch(self.adapter, span, self.memory.patchwork)

    async def _cells_of(self, setting: Field, present: bytes, *, was_polled: bool) -> bytes:
        key = setting.point.key
        try:
            return await self._heard(Span.around([setting.slot]))
        except NotHeard as unheard:
            if key in self._known.absent and not was_polled:
                raise Unsupported(f"it has no {key}") from None
            cells = present if was_polled else None
            if cells is None and key in self._known.raws:
                cells = _packed(setting, self._known.raws[key], present)
            if cells is not None and self.memory.agrees(unheard.excerpt, cells):
                return cells
            if self._is_testing:
                raise
        if _is_reading(setting, self._mapping):  # an adapter looks at those only to check the meter
            raise Unsupported(f"{key} has not been overheard")
        self._missing.add(key)
        return _packed(setting, _stand_in(setting, self.adapter.context), present)

    async def _heard(self, span: Span) -> bytes:
        return await self.link.fetch(self.adapter, span, self._look_up)

    def _look_up(self, excerpt: Excerpt) -> bytes:
        self._excerpts.add(excerpt)
        return self.memory.look_up(excerpt)

    async def _locate(self) -> bool:
        if self._known.start is not None:
            self.adapter.start_at(self._known.start)
            return True
        self._has_assumed_absence = False
        try:
            await self.adapter.locate()
        except MeterError:
            if self._has_assumed_absence:
                return False
            raise
        return True

    async def _variant(self, examination: Examination) -> Variant | None:
        """Raises WrongModel if something that was heard rules out every variant."""
        variants = self._mapping.identity
        verdicts = [await self._passes(variant.when, examination) for variant in variants]
        if variants and all(verdict is False for verdict in verdicts):
            seen = f" ({findings})" if (findings := examination.findings()) else ""
            raise WrongModel(
                f"it is configured as {self.adapter.config.model}, but what it tells the other master does not fit"
                f" that model{seen}. Run `meterbridge scan --listen`"
            )
        return next((variant for variant, verdict in zip(variants, verdicts, strict=True) if verdict), None)

    async def _require_variant_with(self, condition: str, examination: Examination) -> None:
        """Raises WrongModel if what is known rules out every variant for which the condition can hold.

        A condition in `known_setup` stands for values that nobody asks for, and these would have chosen the variant.
        """
        tests = self._mapping.conditions.get(condition, ({},))
        misfits = []
        for variant in self._mapping.identity:
            if all(exclude_each_other(test, variant.when) for test in tests):
                continue
            failed = [key for key, one in variant.when.items() if await self._passes({key: one}, examination) is False]
            if not failed:
                return
            misfits += failed
        if misfits:
            seen = ", ".join(f"{setting_name(key)} is {examination.values[key]!r}" for key in dict.fromkeys(misfits))
            raise WrongModel(
                f"the model {self.adapter.config.model} cannot be read with `{condition}: true` while {seen}."
                " Compare `known_setup` with the meter"
            )

    async def _holds(self, condition: str, examination: Examination) -> bool | None:
        verdicts = [await self._passes(test, examination) for test in self._mapping.conditions[condition]]
        if any(verdicts):
            return True
        return self._known.conditions.get(condition) if None in verdicts else False

    def _deciding(self, condition: str, examination: Examination) -> frozenset[str]:
        """The settings that the condition waits for.

        If it goes by a reading, or by several registers that `read` does not show, a user can only state the condition.
        """
        mapping = self._mapping
        keys = {key for test in mapping.conditions[condition] for key in test if key not in examination.values}
        if len(keys - mapping.model.points.keys()) > 1:
            return frozenset({condition})
        for key in keys:
            slot = mapping.fields[key][0].slot
            same_place = _all_within(mapping, slot.space.name, slot.address, slot.cells)
            if any(_is_reading(field, mapping) for field in same_place) and not slot.alone:
                return frozenset({condition})
        return frozenset(map(setting_name, keys))

    async def _passes(self, test: Test, examination: Examination) -> bool | None:
        """None if nothing speaks against the test, but not all of it is known."""
        verdict: bool | None = True
        self._is_testing = True
        try:
            for key, expected in test.items():
                try:
                    if not await examination.passes({key: expected}):
                        return False
                except NotHeard:
                    verdict = None
        finally:
            self._is_testing = False
        return verdict

    async def _connect(self, held: frozenset[str]) -> Context | None:
        self.adapter.mapping = _decided(self._mapping, held)
        try:
            context = await self.adapter.connect()
        except MeterError:
            if self._missing:  # a stand-in may be the cause
                return None
            raise
        except NotHeard as unheard:
            raise MeterError(f"its values need register {unheard.excerpt.start}, which nobody reads") from None
        if not self._missing <= _ratios_of(self._mapping):  # a ratio matters only to the points that name it
            return None
        self.adapter.context = context
        return context


@lru_cache(maxsize=256)
def _decided(mapping: Mapping, held: frozenset[str]) -> Mapping:
    """The mapping with nothing left to test: it has no identity, and just these conditions hold."""
    return replace(mapping, identity=(), conditions={name: ({},) for name in held})


@lru_cache(maxsize=64)
def _ratios_of(mapping: Mapping) -> frozenset[str]:
    return frozenset(key for field in mapping.all_fields() for key in field.times)


@lru_cache(maxsize=1024)
def _all_within(mapping: Mapping, space: str, start: int, count: int) -> tuple[Field, ...]:
    return tuple(
        field
        for field in mapping.all_fields()
        if field.slot.space.name == space and start <= field.slot.address and field.slot.end <= start + count
    )


@lru_cache(maxsize=1024)
def _fields_within(mapping: Mapping, space: str, start: int, count: int) -> tuple[Field, ...]:
    """The fields in these cells. Of several that read the same bits, the plainest setting stands for all."""
    chosen: dict[object, Field] = {}

    def unlikeness(field: Field) -> tuple[bool, ...]:
        return _is_reading(field, mapping), field.codec is not None, field.point.group != "setup"

    for field in sorted(_all_within(mapping, space, start, count), key=unlikeness):
        chosen.setdefault((field.slot.address, field.bits), field)
    return tuple(chosen.values())


def _is_reading(field: Field, mapping: Mapping) -> bool:
    point = field.point
    is_measured = point.kind in (Kind.MEASUREMENT, Kind.COUNTER) and point.key in mapping.model.points
    is_part_of_reading = point.group in ("live", "energy")  # such as a power of ten
    is_setting = point.group in ("setup", "identity") or point.key in _ratios_of(mapping)
    return (is_measured or is_part_of_reading) and not is_setting


def _packed(setting: Field, raw: Raw, present: bytes) -> bytes:
    slot = setting.slot
    if setting.bits:
        raw = slot.unpack(present) & ~setting.bit_mask | raw << setting.bits[0]
    return slot.pack(raw, present)


def _stand_in(setting: Field, context: Context) -> Raw:
    """A raw value that the setting could have."""
    if setting.slot.format.is_run:
        return b""
    if setting.choices:
        return next(iter(setting.choices))
    if setting.point.type is PointType.BOOL:
        return 0
    low, _ = stated_limits(setting, context) or (1, 1)
    try:
        return raw_of(setting, low, context)
    except InvalidValue:
        return 1
