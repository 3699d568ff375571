"""Writes every writable point of every model at both ends of its range, and just outside it.

The simulators are written from the guides, not from the mappings, so one that refuses a value shows a wrong range.
"""

from fractions import Fraction

import pytest

from bridge.mapping import built_in_models, load_mapping
from bridge.model import PointType, WriteClass, WriteStatus
from bridge.runtime.polling.poller import Poller
from tests.end_to_end.ends import ends_of
from tests.support.impatience import impatient
from tests.support.plant import EVERY_WRITE, TESTER, has_values
from tests.support.waiting import until

__all__ = ["impatient"]

PROTOCOLS = {"em133": "profibus-gateway", "c191hm": "modbus-rtu"}
GROUPS = [
    (model, group.name)
    for model in built_in_models()
    for group in load_mapping(model).model.groups.values()
    if any(point.write for point in group.points.values())
]


@pytest.fixture(autouse=True)
def without_rereading(monkeypatch, impatient):
    """The setup is not read again after each of these thousands of writes."""
    monkeypatch.setattr(Poller, "changed", lambda *_, **__: None)


class Bench:
    def __init__(self, plant, line, model):
        self.plant, self.line, self.model = plant, line, model
        self.site, self.device = plant.site, plant.site.device("m")

    @property
    def meter(self):
        return self.line.meters[0]

    async def swap_meter(self):
        self.line.meters[0] = self.plant.meter(self.model)
        self.line.drop_connections()

        async def answers():
            return has_values(await self.site.read("m", "identity")) and self.meter.reads

        await until(answers, "the new meter")

    async def write(self, values):
        """The first result that is not ok, else the last."""
        self.meter.writes.clear()
        results = await self.site.write_together("m", values, TESTER)
        return next((result for result in results if not result.ok), results[-1])

    async def mistakes(self, point):
        sources = self.device.profile.mapping.fields[point.key]
        source = next(source for source in sources if source.write and source.applies(self.device.context.conditions))
        ends = ends_of(self.device, point, source)
        for value in ends.outside:
            result = await self.write(ends.along | {point.key: value})
            if result.status is not WriteStatus.INVALID or self.meter.writes:
                yield f"{point.key} = {value!r} should send nothing: {result.status}, {self.meter.writes}"
        for index, value in enumerate(ends.inside):
            if ends.before:
                assert (await self.write(ends.before)).ok, point.key
            result = await self.write(ends.along | {point.key: value})
            raw = ends.raws[index] if ends.raws else raw_value(source, value)
            is_kept = ends.may_be_ignored and "reads back" in result.message
            if not (result.ok or is_kept or not source.write.answered) or not self.meter.writes:
                yield f"{point.key} = {value!r}: {result.status} {result.message}"
            elif raw is not None and raw not in received(self.meter.writes, source):
                yield f"{point.key} = {value!r} should send {raw}: {self.meter.writes}"
            if point.write is WriteClass.COMMS:  # it may have moved the meter or locked it
                await self.swap_meter()


def raw_value(source, value):
    """None where an adapter's own code decides; its tests pin those to the guide."""
    if source.write.via == "latch":
        return 0
    if source.write.raw is not None:
        return source.write.raw if source.write.answered else None
    if source.write.via or source.codec or source.point.type is PointType.STRING:
        return None
    if isinstance(value, str):
        return next(code for code, choice in source.choices.items() if choice == value)
    if isinstance(value, bool):
        return int(value != source.invert)
    counts = (Fraction(str(value[0] if isinstance(value, list) else value)) - source.add) / source.scale
    return pytest.approx(float(counts), rel=1e-7) if source.slot.format.is_float else counts


def received(writes, source):
    """What the journal's requests hold at the point's address."""
    slot, found = source.slot, []
    for write in writes:
        if slot.space.cell == 1:  # a PM172's specific request: its type, then a row of bytes
            body = bytes(write.values) + bytes(slot.cells)
            candidates = [body[start:] for start in range(len(write.values))]
        else:
            first = write.address * (256 if slot.space.name == "counter_setup" else 1)
            cells = write.values[source.write.at - first :] if first <= source.write.at else ()
            candidates = [b"".join((cell % 256**slot.space.cell).to_bytes(slot.space.cell) for cell in cells)]
        found += [slot.unpack(data) for data in candidates if len(data) >= slot.cells * slot.space.cell]
    if source.bits and source.write.raw is None:
        return [(raw & source.bit_mask) >> source.bits[0] for raw in found]
    return found


@pytest.mark.parametrize(("model", "group"), GROUPS)
async def test_both_ends_arrive_and_nothing_beyond(plant, model, group):
    line = await plant.add(
        [plant.meter(model)], PROTOCOLS.get(model), names=["m"], device={"allow": EVERY_WRITE}, gap=0
    )
    await plant.start(passive=True)
    bench = Bench(plant, line, model)
    await bench.swap_meter()
    mistakes = []
    for point in bench.device.groups[group].points.values():
        if point.write and bench.device.applies(point):
            mistakes += [mistake async for mistake in bench.mistakes(point)]
    assert not mistakes, "\n".join(mistakes)
