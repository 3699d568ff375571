"""A site on a line that another master polls, on a clock that jumps."""

import asyncio
import contextlib
import logging
import struct
import time
from unittest import mock

import pytest
from pydantic import ValidationError

from bridge.config import SiteConfig
from bridge.control.operations import Operations
from bridge.faults import FaultKind
from bridge.links import master_watch
from bridge.model import ConfigError, LinkDown, NoResponse, Quality, WriteStatus
from bridge.runtime import Site
from bridge.runtime.clock import SteadyClock
from tests.runtime.bench import OPERATOR, RegisterMeter, crc, in_jumping_time
from tests.support.wires import lone_wire

MAPPING = """
private: {holding: [[500, 500]]}
identity: [{when: {identity.code: 7}}]
blocks:
  - group: live
    points:
      - {name: voltage_l1_n, at: 0, scale: 0.1}
      - {name: active_power, at: 10, format: int32, times: [setup.ct_ratio]}
      - {name: power_factor, at: 12, scale: 0.01, sign_of: active_power}
      - {name: frequency, at: 59}
  - {group: energy, at: 100, format: uint32, points: [{name: active_import}, {name: active_export}]}
  - {group: setup, at: 300, name: ct_ratio, range: [1, 5000], write: setup}
  - {group: identity, at: 400, name: code, hidden: true}
"""
VOLTAGE, POWER, FREQUENCY, IMPORT, EXPORT, RATIO = (0, 1), (10, 2), (59, 1), (100, 2), (102, 2), (300, 1)


@pytest.fixture(autouse=True)
def listening_first(monkeypatch):
    monkeypatch.setattr(master_watch, "FIRST_LISTEN", 1.1)
    monkeypatch.setattr(master_watch, "FIRST_LISTEN_OF_COMMAND", 0.3)


class Bus:
    """A line with a meter and another master. `sent` has the times of the bridge's own requests."""

    def __init__(self, bench):
        self.bench, self.sent, self.echoes = bench, [], False
        self.is_unplugged = False
        self.meter = bench.meters[1] = RegisterMeter()
        self.meter.registers.update({11: 800, 12: 95, 103: 70, 300: 20, 400: 7})
        self.time = asyncio.get_running_loop().time
        (bench.folder / "meter.yaml").write_text(MAPPING)

    def config(self, listen_only=True, more=None, others=(), **device):
        devices = [{"name": "m", "model": str(self.bench.folder / "meter.yaml")} | device, *others]
        line = {"protocol": "modbus-rtu", "serial": "/dev/bus", "listen_only": listen_only, "devices": devices}
        return SiteConfig(timezone="UTC", data_dir=self.bench.folder / "data", lines=[line], **more or {})

    @contextlib.asynccontextmanager
    async def running(self, passive=False, **settings):
        async def open_stream(_, receiver):
            if self.is_unplugged:
                raise LinkDown("/dev/bus does not exist")
            self.hear = receiver.received
            return self

        self.hear = lambda data: None
        with mock.patch("bridge.transports.wire.open_stream", open_stream):
            async with Site(self.config(**settings), passive=passive) as self.site:
                self.site.subscribe(self.bench)
                await asyncio.sleep(0.01)
                yield self.site

    def write(self, request):
        self.sent.append(self.time())
        loop = asyncio.get_running_loop()
        if self.echoes:
            loop.call_later(0.001, self.hear, request)
        if self.meter.powered:
            loop.call_later(0.01, self.hear, crc(b"\1" + self.meter.answer(request[1:-2])))

    def close(self):
        pass

    async def ask(self, pdu, unit=1):
        self.hear(crc(bytes([unit]) + pdu))
        await asyncio.sleep(0.02)
        reply = self.meter.answer(pdu) if self.meter.powered else None
        if reply and unit == 1:
            self.hear(crc(b"\1" + reply))
        await asyncio.sleep(0.03)

    async def rounds(self, count, *reads, period=1.0, function=3):
        for _ in range(count):
            ends = self.time() + period
            for read in reads:
                await self.ask(struct.pack(">BHH", function, *read))
            await asyncio.sleep(ends - self.time())

    @contextlib.contextmanager
    def wall_clock_from(self, start):
        """Makes the host's clocks jump with the event loop's."""
        offset = start - self.time()

        def wall():
            return self.time() + offset

        with (
            mock.patch.multiple(time, time=wall, monotonic=self.time),
            mock.patch.object(SteadyClock.__init__, "__defaults__", (wall, self.time)),
        ):
            yield

    def now(self, point, group="live", device="m"):
        sample = self.site.device(device).sample(group)
        return sample.quality.get(point) or sample.value(point)

    def seen(self, point, group="live"):
        return [sample.quality.get(point) or sample.value(point) for sample in self.bench.heard("m", group)]

    def faults(self):
        return {fault.kind: fault.message for fault in self.site.faults.open()}


def on_a_bus(test):
    async def run(bench):
        await test(Bus(bench))

    run.__name__ = test.__name__
    return in_jumping_time(run)


@on_a_bus
async def test_values_come_from_the_masters_replies_and_the_rest_is_no_fault(bus):
    async with bus.running(known_setup={"ct_ratio": 20}):
        await bus.rounds(30, VOLTAGE, POWER, IMPORT)
        assert [bus.now("voltage_l1_n"), bus.now("active_power")] == [230.1, 16000]
        assert bus.now("active_import", "energy") == 5000
        assert bus.now("frequency") is Quality.NOT_APPLICABLE
        assert 28 <= len(bus.seen("active_power")) <= 33
        assert (bus.faults(), bus.sent, bus.site.device("m").online) == ({}, [], True)


@on_a_bus
async def test_nothing_makes_it_send(bus):
    async with bus.running(allow=["setup"]) as site:
        await bus.rounds(3, VOLTAGE)
        result = await site.write("m", "setup.ct_ratio", 5, OPERATOR)
        assert (result.status, "listen_only" in result.message) == (WriteStatus.DENIED, True)
        assert (await site.read("m", "live")).value("voltage_l1_n") == 230.1
        site.watch("m", "setup")
        await site.reload(bus.config(poll={"live": "100ms"}))
        await bus.rounds(3, VOLTAGE)
        assert bus.now("voltage_l1_n") == 230.1
        await asyncio.sleep(3600)
        (line,) = site.lines.values()
        with pytest.raises(LinkDown, match="listen_only"):
            await line.link.write(1, 300, bytes(2))
        assert bus.sent == []


@on_a_bus
async def test_the_wire_itself_refuses_every_byte(bus):
    wire = lone_wire(bus.config().lines[0])
    wire.adopt(bus)
    wire.give_way(False)
    for attempt in (wire.send(b"12"), wire.exchange(b"12", bytes)):
        with pytest.raises(LinkDown):
            await attempt
    with pytest.raises(LinkDown):
        wire._write(b"12")
    assert bus.sent == []


@on_a_bus
async def test_a_value_is_made_of_one_reply(bus):
    async with bus.running(known_setup={"ct_ratio": 1}):
        await bus.rounds(5, (10, 1), (11, 2), VOLTAGE)
        assert bus.now("active_power") is Quality.NOT_APPLICABLE
        await bus.rounds(5, POWER, (12, 1))
        assert [bus.now("active_power"), bus.now("power_factor")] == [800, Quality.NOT_APPLICABLE]
        await bus.rounds(1, (10, 3))
        assert bus.now("power_factor") == 0.95


@on_a_bus
async def test_a_value_waits_for_its_ratio_and_the_fault_names_it(bus):
    async with bus.running():
        await bus.rounds(5, VOLTAGE, POWER)
        assert [bus.now("voltage_l1_n"), bus.now("active_power")] == [230.1, Quality.WAITING]
        assert "ct_ratio" in bus.faults()[FaultKind.SETUP_UNKNOWN]
        await bus.rounds(1, RATIO)
        await bus.rounds(1000, VOLTAGE, POWER)
        assert (bus.now("active_power"), bus.now("ct_ratio", "setup"), bus.faults()) == (16000, 20, {})


@on_a_bus
async def test_what_the_meter_says_goes_before_known_setup(bus):
    async with bus.running(known_setup={"ct_ratio": 5}):
        await bus.rounds(3, RATIO, POWER)
        assert bus.now("active_power") == 16000


@on_a_bus
async def test_a_ratio_that_the_master_changes_is_unknown_until_it_is_read(bus):
    async with bus.running(known_setup={"ct_ratio": 20}):
        for unit, ratio, power in ((1, 20, 16000), (1, 40, Quality.WAITING), (0, 50, Quality.WAITING)):
            await bus.ask(struct.pack(">BHHBH", 16, 300, 1, 2, ratio), unit)
            await bus.rounds(3, POWER)
            assert bus.now("active_power") == power
            await bus.rounds(2, RATIO, POWER)
            assert bus.now("active_power") == 800 * ratio


@on_a_bus
async def test_a_write_that_the_meter_refuses_changes_nothing(bus):
    async with bus.running(known_setup={"ct_ratio": 20}):
        await bus.ask(struct.pack(">BHH", 6, 300, 40))
        await bus.rounds(2, POWER)
        assert bus.now("active_power") == 16000


@on_a_bus
async def test_an_overheard_setup_does_not_outlast_an_outage(bus):
    async with bus.running():
        await bus.rounds(3, RATIO, POWER)
        bus.meter.powered = False
        await bus.rounds(6, POWER)
        assert "no certain reply" in bus.faults()[FaultKind.METER_OFFLINE]
        bus.meter.powered = True
        await bus.rounds(3, POWER)
        assert (bus.now("active_power"), list(bus.faults())) == (Quality.WAITING, [FaultKind.SETUP_UNKNOWN])


@on_a_bus
async def test_another_model_gives_no_values(bus):
    bus.meter.registers[400] = 8
    async with bus.running():
        await bus.rounds(20, (400, 1), VOLTAGE)
        assert (list(bus.faults()), set(bus.seen("voltage_l1_n"))) == ([FaultKind.WRONG_METER], {Quality.NO_RESPONSE})


@on_a_bus
async def test_a_master_that_stops_is_a_fault_after_three_of_its_own_rounds(bus):
    async with bus.running():
        await bus.rounds(10, VOLTAGE, period=20)
        assert bus.seen("voltage_l1_n").count(230.1) in (10, 11)
        assert Quality.NO_RESPONSE not in bus.seen("voltage_l1_n")
        await asyncio.sleep(39)
        assert (bus.now("voltage_l1_n"), bus.faults()) == (230.1, {})
        await asyncio.sleep(2)
        assert bus.now("voltage_l1_n") is Quality.NO_RESPONSE
        assert "no master asks" in bus.faults()[FaultKind.METER_OFFLINE]
        await bus.rounds(1, VOLTAGE)
        assert (bus.now("voltage_l1_n"), bus.faults()) == (230.1, {})


@on_a_bus
async def test_a_silent_line_and_a_master_that_asks_for_no_point_are_faults(bus):
    async with bus.running():
        await asyncio.sleep(11)
        assert list(bus.faults()) == [FaultKind.METER_OFFLINE]
        await bus.rounds(3, (2000, 2))
        assert list(bus.faults()) == [FaultKind.POINTS_UNREADABLE]


@on_a_bus
async def test_each_part_of_a_group_goes_stale_by_its_own_rhythm(bus):
    async with bus.running(known_setup={"ct_ratio": 1}):
        for _ in range(4):
            await bus.rounds(1, VOLTAGE, period=0.1)
            await bus.rounds(100, POWER, period=0.2)
        assert set(bus.seen("voltage_l1_n")) == {230.1}
        assert 75 < len(bus.seen("active_power")) < 95
        await bus.rounds(50, POWER)
        assert [bus.now("voltage_l1_n"), bus.now("active_power")] == [Quality.NO_RESPONSE, 800]
        assert "voltage_l1_n" in bus.faults()[FaultKind.STALE]
        await bus.rounds(600, POWER)
        assert (bus.now("voltage_l1_n"), bus.faults()) == (Quality.NOT_APPLICABLE, {})


@on_a_bus
async def test_an_old_total_is_not_published_again_with_a_new_time(bus):
    async with bus.running(poll={"energy": "1s"}) as site:
        for turn in range(5):
            if turn == 2:
                bus.bench.samples.clear()
            await bus.rounds(1, EXPORT, period=0.1)
            await bus.rounds(10, IMPORT)
            await site.read("m", "energy")
        assert bus.seen("active_export", "energy") == [70] * 3


@on_a_bus
async def test_a_master_that_first_walks_through_the_addresses_is_still_followed(bus):
    async with bus.running():
        await bus.rounds(1, *((address, 1) for address in range(1000, 2100)))
        await bus.rounds(3, VOLTAGE)
        assert bus.now("voltage_l1_n") == 230.1


@on_a_bus
async def test_an_exception_is_no_value(bus):
    bus.meter.missing = {59}
    async with bus.running():
        await bus.rounds(5, VOLTAGE, FREQUENCY)
        assert (bus.now("frequency"), bus.faults()) == (Quality.UNSUPPORTED, {})
        bus.meter.busy = True
        await bus.rounds(5, VOLTAGE, FREQUENCY)
        assert (bus.now("voltage_l1_n"), list(bus.faults())) == (Quality.NO_RESPONSE, [FaultKind.METER_REFUSES])


@on_a_bus
async def test_the_guard_virtual_meters_and_alarms_work_from_it(bus):
    more = {
        "virtual": [{"name": "sum", "add": ["m"]}],
        "alarms": [{"name": "high", "device": "m", "point": "live.active_power", "above": 1000}],
    }
    async with bus.running(known_setup={"ct_ratio": 20}, poll={"energy": "1s"}, more=more) as site:
        await bus.rounds(5, POWER, IMPORT)
        assert [bus.now("active_power", device="sum"), bus.now("active_import", "energy", "sum")] == [16000, 5000]
        assert [alarm["name"] for alarm in site.alarms.as_json()] == ["high"]
        bus.meter.registers[101] = 0
        await bus.rounds(1, POWER, IMPORT)
        assert bus.now("active_import", "energy") is Quality.UNCONFIRMED


@on_a_bus
async def test_passwords_reach_neither_the_log_nor_the_page(bus):
    bus.bench.log.set_level(logging.DEBUG)
    bus.meter.registers[500] = 0xBEEF
    async with bus.running() as site:
        await bus.ask(struct.pack(">BHHBH", 16, 600, 1, 2, 0xBEEF))
        await bus.rounds(2, (499, 3), VOLTAGE)
        (line,) = site.lines.values()
        shown = b"".join(exchange.request + exchange.reply for exchange in line.wire.frames.exchanges())
        assert b"\x08\xfd" in shown and b"\xbe\xef" not in shown
        assert "08 FD" in bus.bench.log.text and "BE EF" not in bus.bench.log.text


@on_a_bus
async def test_what_has_piled_up_while_the_process_stood_still_is_not_taken_as_new(bus):
    async with bus.running():
        await bus.rounds(3, VOLTAGE, period=5)
        asyncio.get_running_loop().now += 4
        bus.hear(crc(struct.pack(">BBHH", 1, 3, *VOLTAGE)) + crc(struct.pack(">BBBH", 1, 3, 2, 1000)))
        await asyncio.sleep(2)
        assert set(bus.seen("voltage_l1_n")) == {230.1}


@on_a_bus
async def test_a_command_waits_for_a_round_of_the_master(bus):
    async with bus.running(passive=True, known_setup={"ct_ratio": 1}) as site:
        master = asyncio.create_task(bus.rounds(10, VOLTAGE, POWER))
        began = bus.time()
        sample = await site.read("m", "live")
        master.cancel()
        assert (sample.value("voltage_l1_n"), sample.value("active_power")) == (230.1, 800)
        assert bus.time() - began < 3
        assert set(sample.quality.values()) == {Quality.NOT_APPLICABLE}


@on_a_bus
async def test_a_command_waits_for_a_group_that_the_master_asks_for_more_rarely(bus):
    async with bus.running(passive=True) as site:
        reading = asyncio.create_task(site.read("m", "energy"))
        await bus.rounds(7, VOLTAGE)
        await bus.rounds(1, VOLTAGE, IMPORT)
        assert (await reading).value("active_import") == 5000


@on_a_bus
async def test_a_bridge_that_starts_beside_a_master_never_sends(bus):
    async with bus.running(listen_only=False):
        await asyncio.sleep(0.9)
        await bus.rounds(100, VOLTAGE)
        assert (bus.sent, bus.now("voltage_l1_n")) == ([], 230.1)
        assert "listen_only" in bus.faults()[FaultKind.SECOND_MASTER]


@on_a_bus
async def test_a_bridge_gives_way_keeps_the_setup_that_it_read_and_comes_back(bus):
    async with bus.running(listen_only=False, allow=["setup"]) as site:
        for _ in range(2):
            await asyncio.sleep(20.5)
            assert (bus.now("frequency"), bus.faults()) == (50, {})
            bus.sent.clear()
            await bus.rounds(100, POWER)
            assert len(bus.sent) == 0
            assert [bus.now("active_power"), bus.now("frequency")] == [16000, Quality.WAITING]
            assert list(bus.faults()) == [FaultKind.SECOND_MASTER]
            assert (await site.write("m", "setup.ct_ratio", 5, OPERATOR)).status is WriteStatus.DENIED
            await asyncio.sleep(58)
            assert bus.sent == []


@on_a_bus
async def test_it_stays_away_from_a_master_with_long_pauses(bus):
    async with bus.running(listen_only=False):
        await bus.rounds(2, VOLTAGE, POWER, period=200)
        bus.sent.clear()
        await bus.rounds(10, VOLTAGE, POWER, period=200)
        assert bus.sent == []


@on_a_bus
async def test_its_echo_noise_late_replies_and_one_stray_request_do_not_silence_it(bus):
    bus.echoes = True
    async with bus.running(listen_only=False) as site:
        await asyncio.sleep(5.5)
        await bus.rounds(1, VOLTAGE)
        for turn in range(50):
            bus.meter.powered = turn % 7 > 0
            bus.hear(bytes(range(turn, 3 * turn)) + crc(b"\x01\x03\x08" + bytes(8)))
            await asyncio.sleep(1)
            assert not any(line.wire.is_muted for line in site.lines.values())


@on_a_bus
async def test_a_reply_that_follows_another_masters_request_is_not_taken_for_ours(bus):
    async with bus.running(listen_only=False, poll={"live": "10s"}) as site:
        await asyncio.sleep(5)
        (line,) = site.lines.values()
        bus.meter.powered = False  # our request is lost in the collision
        reading = asyncio.create_task(line.link.read(1, 7, 13))
        await asyncio.sleep(0.1)
        bus.hear(crc(struct.pack(">BBHH", 1, 3, 100, 13)) + crc(b"\x01\x03\x1a" + bytes(26)))
        with pytest.raises(NoResponse):
            await reading


@on_a_bus
async def test_mistakes_in_known_setup_are_named(bus):
    for known, message in (({"ct_ration": 1}, "did you mean 'ct_ratio'"), ({"ct_ratio": 0}, "takes 1 to 5000")):
        with pytest.raises(ConfigError, match=message):
            Site(bus.config(known_setup=known))
    with pytest.raises(ValidationError, match="expected a number"):
        bus.config(known_setup={"ct_ratio": None})


@on_a_bus
async def test_settings_that_need_requests_are_refused(bus):
    for setting in ({"logs": ["events"]}, {"server_unit": 0}, {"clock_sync": 5, "allow": ["setup"]}):
        with pytest.raises(ValidationError, match="needs requests"):
            bus.config(**setting)


@on_a_bus
async def test_the_ledger_counts_overheard_totals_at_the_time_they_were_heard(bus):
    quarter = 1_800_000_000
    with bus.wall_clock_from(quarter - 60.03):
        async with bus.running(known_setup={"ct_ratio": 225}) as site:  # 180 kW is 1 kWh in 20 s
            for turn in range(52):
                bus.meter.registers[101] = 5000 + turn
                await bus.rounds(1, IMPORT, POWER, period=20)
            assert bus.faults() == {}
            await site.energy.save()
            counted = await site.energy.reader.consumption("m", [1000 * quarter, 1000 * (quarter + 900)])
    assert counted.amounts["active_import"].values() == [pytest.approx(45, abs=0.01)]
    times = [sample.time for sample in bus.bench.heard("m", "energy") if sample.value("active_import")]
    assert [round(moment - quarter, 1) % 20 for moment in times] == [0] * len(times)


@on_a_bus
async def test_an_alarms_delay_runs_on_between_the_rounds_of_a_slow_master(bus):
    rule = {"name": "high", "device": ["m", "sum"], "point": "live.active_power", "above": 500, "delay": "10s"}
    more = {"alarms": [rule], "virtual": [{"name": "sum", "add": ["m"]}]}
    async with bus.running(known_setup={"ct_ratio": 1}, more=more) as site:
        await bus.rounds(4, POWER, period=20)
        assert sorted(alarm["device"] for alarm in site.alarms.as_json()) == ["m", "sum"]


@on_a_bus
async def test_a_total_that_was_heard_once_is_not_repeated_with_the_others(bus):
    async with bus.running(poll={"energy": "1s"}):
        await bus.rounds(1, IMPORT, EXPORT)
        await bus.rounds(60, IMPORT)
        assert bus.seen("active_export", "energy").count(70) == 1
        assert (bus.now("active_import", "energy"), bus.faults()) == (5000, {})


@on_a_bus
async def test_a_list_in_the_wrong_word_order_gives_no_number(bus):
    listed = bus.bench.folder / "list.csv"
    listed.write_text("name,address,type,scale,unit\nVolts,20,i32,0.1,V\nPower,30,i32,,W\n")
    bus.meter.registers.update({20: 2297, 30: 420})
    async with bus.running(model=str(listed), addressing="plain") as site:
        await bus.rounds(6, (30, 2), (20, 2))
        assert "`order: CDAB`" in bus.faults()[FaultKind.DOUBTFUL_LIST]
        assert all(isinstance(value, Quality) for value in bus.seen("power"))
        await site.reload(bus.config(model=str(listed), addressing="plain", order="CDAB"))
        await bus.rounds(6, (30, 2), (20, 2))
        assert (bus.now("power"), bus.now("volts"), bus.faults()) == (420, 229.7, {})


@on_a_bus
async def test_an_adapter_that_is_unplugged_is_a_fault_until_it_is_back(bus):
    async with bus.running() as site:
        await bus.rounds(3, VOLTAGE)
        (line,) = site.lines.values()
        bus.is_unplugged = True
        line.wire.lost(bus, "unplugged")
        await asyncio.sleep(20)
        assert "does not exist" in bus.faults()[FaultKind.METER_OFFLINE]
        bus.is_unplugged = False
        await bus.rounds(8, VOLTAGE)
        assert (bus.now("voltage_l1_n"), bus.faults(), bus.sent) == (230.1, {}, [])


@on_a_bus
async def test_a_reload_turns_listening_on_and_off(bus):
    async with bus.running(listen_only=False) as site:
        await asyncio.sleep(5.5)
        await site.reload(bus.config())
        bus.sent.clear()
        await bus.rounds(5, VOLTAGE)
        assert (bus.now("voltage_l1_n"), bus.faults(), bus.sent) == (230.1, {}, [])
        await site.reload(bus.config(listen_only=False))
        await asyncio.sleep(5)
        assert (bus.now("frequency"), bus.faults()) == (50, {})


@on_a_bus
async def test_a_command_that_meets_a_master_sends_nothing_and_gives_what_it_overhears(bus):
    async with bus.running(listen_only=False, passive=True) as site:
        master = asyncio.create_task(bus.rounds(100, VOLTAGE, period=0.2))
        sample = await site.read("m", "live")
        master.cancel()
        assert (sample.value("voltage_l1_n"), bus.sent) == (230.1, [])


@pytest.mark.parametrize("delay", [1.105, 1.115, 1.125, 1.14, 1.16, 1.2])
def test_a_master_that_starts_during_the_first_requests_is_given_way_to(delay, tmp_path, caplog):
    async def test(bus):
        async with bus.running(listen_only=False, known_setup={"ct_ratio": 20}):
            await asyncio.sleep(delay - 0.01)
            await bus.rounds(3, POWER)
            bus.sent.clear()
            await bus.rounds(20, POWER)
            assert (bus.now("active_power"), list(bus.faults()), bus.sent) == (16000, [FaultKind.SECOND_MASTER], [])
            await asyncio.sleep(70)
            assert (bus.now("frequency"), bus.faults()) == (50, {})
            assert {value for value in bus.seen("active_power") if not isinstance(value, Quality)} == {16000}

    on_a_bus(test)(tmp_path, caplog)


@on_a_bus
async def test_a_rarely_asked_point_keeps_the_time_at_which_it_was_heard(bus):
    start = 1_800_000_000
    with bus.wall_clock_from(start):
        async with bus.running(known_setup={"ct_ratio": 1}):
            for _ in range(3):
                await bus.rounds(1, VOLTAGE, POWER)
                await bus.rounds(19, POWER)
    samples = bus.bench.heard("m", "live")
    times = [sample.time_of("voltage_l1_n") for sample in samples if sample.value("voltage_l1_n")]
    assert times == sorted(times) and {round(moment - start) for moment in times} == {0, 20, 40}
    state = samples[-1].as_json()
    assert (state["time"][:19], list(state["times"])) == ("2027-01-15T08:00:59", ["voltage_l1_n"])
    assert state["times"]["voltage_l1_n"][:19] == "2027-01-15T08:00:40"
    assert "times" not in samples[-20].as_json()
    assert [round(sample.time - start) for sample in samples[-20:]] == list(range(40, 60))


@on_a_bus
async def test_totals_that_are_asked_at_different_moments_count_in_their_own_quarter_hour(bus):
    quarter = 1_800_000_000
    with bus.wall_clock_from(quarter - 900.03):
        async with bus.running() as site:
            for total in (5000, 5001, 5002, 5003, 5004, 5005, 5006, 5006, 5006, 5006, 5006):
                bus.meter.registers[101] = total
                await bus.rounds(1, IMPORT, period=150)
                await bus.rounds(1, EXPORT, period=150)
            await site.energy.save()
            edges = [1000 * (quarter + seconds) for seconds in (0, 900, 1800)]
            counted = await site.energy.reader.consumption("m", edges)
    assert counted.amounts["active_import"].values() == [pytest.approx(3, abs=0.01), pytest.approx(0, abs=0.01)]


@on_a_bus
async def test_a_request_without_a_reply_does_not_make_an_old_value_good_again(bus):
    async with bus.running():
        await bus.rounds(2, VOLTAGE, FREQUENCY)
        await bus.rounds(300, VOLTAGE)
        bus.meter.powered = False
        await bus.rounds(1, FREQUENCY)
        bus.meter.powered = True
        await bus.rounds(5, VOLTAGE)
        assert isinstance(bus.now("frequency"), Quality)
        await bus.rounds(2, VOLTAGE, FREQUENCY)
        assert bus.now("frequency") == 50


@pytest.mark.parametrize("rhythm", [1, 5, 30])
@pytest.mark.parametrize(("watt_hours_a_second", "power"), [(1, 3600), (10, Quality.IN_DOUBT)])
def test_a_lists_total_is_held_against_its_power_at_the_masters_own_rhythm(
    rhythm, watt_hours_a_second, power, tmp_path, caplog
):
    async def test(bus):
        listed = bus.bench.folder / "list.csv"
        listed.write_text("name,address,type,unit,group\nPower,30,u16,W,\nImport,40,u16,Wh,energy\n")
        bus.meter.registers.update({30: 3600, 40: 1000})
        async with bus.running(model=str(listed)):
            for _ in range(max(300 // rhythm, 30)):
                bus.meter.registers[40] += rhythm * watt_hours_a_second
                await bus.rounds(1, (30, 1), (40, 1), period=rhythm)
            assert bus.now("power") == power

    on_a_bus(test)(tmp_path, caplog)


@on_a_bus
async def test_a_voltage_that_is_first_asked_for_late_can_still_show_a_wrong_order(bus):
    listed = bus.bench.folder / "list.csv"
    listed.write_text("name,address,type,scale,unit\nVolts,20,i32,0.1,V\nPower,30,u16,,W\n")
    bus.meter.registers.update({20: 2297, 30: 420})
    async with bus.running(model=str(listed)) as site:
        await bus.rounds(20, (30, 1))
        await bus.rounds(6, (30, 1), (20, 2))
        assert "`order: CDAB`" in bus.faults()[FaultKind.DOUBTFUL_LIST]
        assert (bus.sent, site.device("m").online) == ([], True)


@on_a_bus
async def test_a_command_is_told_the_doubts_that_overheard_values_raise(bus):
    listed = bus.bench.folder / "list.csv"
    listed.write_text("name,address,type,scale,unit\nVolts,20,i32,0.1,V\n")
    bus.meter.registers[20] = 2297
    async with bus.running(model=str(listed)) as site:
        await bus.rounds(6, (20, 2))
        (doubt,) = [doubt async for doubt in Operations(site)._doubts(site.device("m"))]
        assert "`order: CDAB`" in doubt["message"]
        assert await site.equipment.pollers["m"].compare_readings() == [doubt]
