"""A SunSpec meter. Its addresses count from the start of a model, which a walk along the chain of models finds."""

from collections.abc import AsyncIterator
from contextlib import aclosing, suppress
from dataclasses import replace

from bridge.devices.modbus import PlainAdapter
from bridge.devices.sunspec_chain import ChainedMeter, meters_of_chain
from bridge.devices.sunspec_floats import sends_low_word_first, with_swapped_words
from bridge.devices.sunspec_sign import UNKNOWN_SIGN, PowerSign, Totals
from bridge.mapping import LAST_ADDRESS, Context, Mapping, Span, read_plan
from bridge.model import MeterError, NoResponse, Refused, WrongModel

_HEADER = 2
_LOW_WORD_FIRST = "low_word_first"
_FLOAT_LEVELS = range(10, 28)  # the voltages and the frequency
_FLOAT_TOTALS = range(60, 76)


class SunSpecAdapter(PlainAdapter):
    """Reads a SunSpec meter, wherever its model lies in the chain."""

    START_SETTING = "model_address"
    FACTS = frozenset({_LOW_WORD_FIRST})
    _starts: dict[str, int] | None = None
    _meter: ChainedMeter | None = None
    _chain_remarks: tuple[str, ...] = ()
    _is_low_word_first = False
    _sign: PowerSign | None = None

    @classmethod
    def check_mapping(cls, mapping: Mapping) -> None:
        """Checks nothing: its spaces are `common` and `meter`, not the Modbus tables."""

    async def locate(self) -> None:
        """Finds the meter that `sunspec_meter` chooses. The rest of the chain is read only if that meter is new."""
        choice = self.config.sunspec_meter or 1
        found = []
        async with aclosing(meters_of_chain(self._read_holding)) as meters:
            async for meter in meters:
                found.append(meter)
                if meter.is_chosen_by(choice):
                    if meter != self._meter:
                        await self._take(meter, found, meters)
                    self._starts = {"common": meter.common, "meter": meter.address}
                    return
        raise MeterError(f"its chain has no `sunspec_meter` {choice}: {await self._listed(found)}")

    def start_at(self, address: int) -> None:
        """The common model of a meter in a chain is not known then, so it is put where no master can read."""
        self._starts = {"common": LAST_ADDRESS + 1, "meter": address}

    async def connect(self) -> Context:
        context = await super().connect()
        self.remarks = self._chain_remarks
        self._is_low_word_first = "floats" in context.conditions and await self._find_word_order()
        if self._is_low_word_first:
            context = replace(context, facts={_LOW_WORD_FIRST: True})  # so that a change drops the replies in hand
        if "sign_depends_on_place" in context.conditions:
            await self._follow_sign(context)
        else:
            self._forget_sign()
        return context

    async def fetch(self, span: Span) -> bytes:
        start = self._starts.get(span.space.name, 0) if self._starts else 0
        data = await self.link.read(self.unit, start + span.start, span.count)
        are_floats = span.space.name == "meter" and span.start >= _HEADER
        return with_swapped_words(data) if self._is_low_word_first and are_floats else data

    async def _take(self, meter: ChainedMeter, found: list[ChainedMeter], rest: AsyncIterator[ChainedMeter]) -> None:
        with suppress(NoResponse):  # a chain need not have an end mark
            async for other in rest:
                found.append(other)
        self._chain_remarks = ()
        if len(found) > 1:
            listed = await self._listed(found)
            advice = "`sunspec_meter` chooses another"
            self._chain_remarks = (f"this is meter {meter.position} of a chain, and {advice}: {listed}",)
        if meter.serial_number != self.serial_number:
            self._forget_sign()
        self._meter = meter
        self.serial_number = meter.serial_number or None

    async def _listed(self, meters: list[ChainedMeter]) -> str:
        return ", ".join([await meter.describe(self._read_holding) for meter in meters])

    async def _read_holding(self, address: int, count: int) -> bytes:
        return await self.read_cells("holding", address, count)

    async def _find_word_order(self) -> bool:
        """Whether the low word comes first. Raises WrongModel."""
        levels = await self._floats_as_sent(_FLOAT_LEVELS)
        if not levels and self.setup_read and (stated := self.setup_read.stated(_LOW_WORD_FIRST)) is not None:
            return stated
        levels = levels or bytes(2 * len(_FLOAT_LEVELS))
        is_low_first = sends_low_word_first(levels, await self._floats_as_sent(_FLOAT_TOTALS))
        if is_low_first is None:
            raise WrongModel(
                "its voltages or its frequency are impossible, in both orders of a float's words."
                " Check the device's link to its meter, or set it to integers"
            )
        return is_low_first

    async def _floats_as_sent(self, registers: range) -> bytes:
        """Empty if the meter refuses them."""
        assert self._starts is not None
        try:
            return await self._read_holding(self._starts["meter"] + registers.start, len(registers))
        except Refused:
            return b""

    async def _follow_sign(self, context: Context) -> None:
        sign = self._sign = self._sign or PowerSign(self.faults, self.findings, self.serial_number)
        self.screen = sign.screen
        with suppress(Refused):
            (power,) = await self._numbers(context, "live", "active_power")
            sign.note(power, Totals(*await self._numbers(context, "energy", "active_import", "active_export")))
            if sign.withholds(power):
                self.remarks += (UNKNOWN_SIGN,)

    def _forget_sign(self) -> None:
        if self._sign is not None:
            self._sign.clear_fault("")
        self._sign = None
        self.screen = None

    async def _numbers(self, context: Context, group: str, *names: str) -> list[float]:
        """0 stands for a point without a value."""
        plan = read_plan(self.mapping, group, names, context)
        values, _ = plan.decode(b"".join([await self.read(span) for span in plan.spans]))
        return [value if isinstance(value, float) else 0.0 for value in values]


ADAPTER = SunSpecAdapter
