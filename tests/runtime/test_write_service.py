"""Checks without sending, bundles, secrets, and what follows a write."""

import asyncio
import gc
import sqlite3
import time
import weakref
from unittest import mock

from bridge.config.virtual import VirtualConfig
from bridge.devices.modbus import PlainAdapter
from bridge.energy.guard.screening import EnergyGuard
from bridge.mapping.doubts import Doubt
from bridge.model import Caller, Flaw, InvalidValue, LinkDown, NoResponse, Unsupported, WriteClass
from bridge.runtime.doubts.open_doubts import OpenDoubts
from bridge.runtime.writing.service import MAX_WAITING_WRITES
from bridge.runtime.writing.transaction import WriteTransaction
from bridge.storage.database import StorageError
from tests.runtime.bench import MAPPING, OPERATOR, in_jumping_time

ALL = ["control", "reset", "setup"]
RATIO = "setup.ct_primary"
RATIO_IN_DOUBT = f"{RATIO} cannot be written while it is in doubt: its scale is not known"
MORE = """
  - {group: limits, at: 500, write: setup, together: true, points: [
      {name: low, define: &number {type: int, text: A number}}, {name: high, define: *number}]}
  - {group: login, at: 510, write: setup, together: true, points: [
      {name: pin, secret: true, define: *number}, {name: level, define: *number}]}
  - {group: login, at: 515, write: setup, name: code, secret: true, range: [0, 9999], define: *number}
  - {group: actions, at: 520, name: reboot, write: {class: reset, raw: 1, answered: false},
     define: {type: bool, text: Reboot}}
  - {group: energy, at: 102, name: active_export, format: uint32, write: reset}
  - {group: modes, at: 530, name: gain, write: setup, range: [0, 9], only: [scaled_registers], define: *number}
  - {group: modes, at: 531, name: gain, write: setup, range: [0, 99], only: ["!scaled_registers"]}
  - {group: modes, at: 532, name: span, write: setup, range: [0, 9], only: [scaled_registers], define: *number}
"""


def site_with_more_points(bench, **settings):
    (bench.folder / "meter.yaml").write_text(MAPPING + MORE)
    return bench.site(allow=ALL, **settings)


def outcome(result):
    return result.point, result.status, result.flaw


@in_jumping_time
async def test_a_check_and_a_rehearsal_name_the_flaw_and_leave_no_trace(bench):
    viewer = Caller("viewer", "test", frozenset({WriteClass.RESET}))
    async with site_with_more_points(bench) as site:
        for device, point, value, caller, status, flaw, words in (
            ("m9", RATIO, 5, OPERATOR, "invalid", Flaw.UNKNOWN_POINT, "unknown device 'm9'"),
            ("m1", "setup.ct", 5, OPERATOR, "invalid", Flaw.UNKNOWN_POINT, "unknown point 'setup.ct'"),
            ("m1", "live.frequency", 5, OPERATOR, "invalid", Flaw.READ_ONLY, "read-only"),
            ("m1", RATIO, 5001, OPERATOR, "invalid", Flaw.OUT_OF_RANGE, "1 to 5000"),
            ("m1", RATIO, 5, viewer, "denied", None, "the `allow` of the caller"),
        ):
            result = site.check_write(device, point, value, caller)
            assert (outcome(result), words in result.message) == ((point, status, flaw), True)
            assert await site.rehearse_write(device, {point: value}, caller) == result
        values = {"limits.low": 1, "limits.high": 2}
        assert await site.rehearse_write("m1", values, OPERATOR) is None
        for message, point in (("limits.high is too low", "limits.high"), ("no room", "limits.low")):
            with mock.patch.object(PlainAdapter, "prepare", side_effect=InvalidValue(Flaw.OUT_OF_RANGE, message)):
                result = await site.rehearse_write("m1", values, OPERATOR)
            assert (outcome(result), result.message) == ((point, "invalid", Flaw.OUT_OF_RANGE), message)
        assert (bench.meters[1].writes, await site.audit.entries()) == ([], [])


@in_jumping_time
async def test_a_range_that_depends_on_an_unknown_setup_refuses_nothing_yet(bench):
    async with site_with_more_points(bench, passive=True) as site:
        assert site.check_write("m1", "modes.gain", 50, OPERATOR) is None


def in_doubt(keys):
    doubt = Doubt("its scale is not known", (), ())
    return mock.patch.object(OpenDoubts, "about", lambda _, key: doubt if key in keys else None)


@in_jumping_time
async def test_a_point_in_doubt_and_a_line_that_listens_hinder_a_write(bench):
    async with bench.site(allow=ALL) as site:
        writes = site.equipment.writes
        with in_doubt({RATIO}):
            result = site.check_write("m1", RATIO, 7, OPERATOR)
            assert (outcome(result), result.message) == ((RATIO, "invalid", Flaw.READ_ONLY), RATIO_IN_DOUBT)
            assert [writes.hindrance("m1", key) for key in (RATIO, "io.relay_1")] == [RATIO_IN_DOUBT, None]
        site.equipment.pollers["m1"].line.wire.give_way(True)
        assert writes.hindrance("m1", RATIO).startswith("m1 cannot be written to: another master")


@in_jumping_time
async def test_a_doubt_that_begins_while_a_write_waits_stops_it(bench):
    async with bench.site(allow=ALL) as site:
        doubted = set()
        add = site.audit.add

        async def add_and_doubt(*entry):
            doubted.add(RATIO)
            return await add(*entry)

        with in_doubt(doubted), mock.patch.object(site.audit, "add", add_and_doubt):
            result = await site.write("m1", RATIO, 7, OPERATOR)
        assert (outcome(result), result.message) == ((RATIO, "invalid", Flaw.READ_ONLY), RATIO_IN_DOUBT)
        assert bench.meters[1].writes == []


@in_jumping_time
async def test_a_bundle_goes_in_one_request_or_not_at_all(bench):
    async with site_with_more_points(bench) as site:
        results = await site.write_together("m1", {"limits.low": 1, "limits.high": "x"}, OPERATOR)
        results += await site.write_together("m1", {"limits.low": 1, RATIO: 2}, OPERATOR)
        points = ["limits.low", "limits.high", "limits.low", RATIO]
        assert list(map(outcome, results)) == [(point, "invalid", Flaw.WRONG_TYPE) for point in points]
        assert "one by one" in results[-1].message
        on_record = [(e.device, e.point, e.old, e.new, e.message) for e in await site.audit.entries()]
        assert on_record == [("m1", r.point, None, v, r.message) for r, v in zip(results, (1, "x", 1, 2), strict=True)]
        bench.meters[1].frozen = {501}
        results = await site.write_together("m1", {"limits.low": 1, "limits.high": 2}, OPERATOR)
        assert list(map(outcome, results)) == [("limits.low", "ok", None), ("limits.high", "unknown", None)]
        assert [write[1:] for write in bench.meters[1].writes] == [(500, (1, 2))]


@in_jumping_time
async def test_a_secret_reaches_only_the_meter(bench):
    async with site_with_more_points(bench) as site:
        wire, hidden, store = site.equipment.pollers["m1"].line.wire, [], bench.meters[1].answer

        def note_secrecy(pdu):
            hidden.extend([wire.secret] if pdu[0] == 16 else [])
            return store(pdu)

        bench.meters[1].answer = note_secrecy
        writes = (("login.code", 4711), ("login.code", 47110), ("login.cod", 4711), ("login.level", 1))
        results = [await site.write("m1", *write, OPERATOR) for write in writes]
        assert not wire.secret
        await site.write("m1", "limits.low", 2, OPERATOR)
        await site.write("m1", RATIO, 3, OPERATOR)
        assert hidden == [True, True, False, False]
        assert (results[0].status, results[0].value) == ("ok", None)
        assert [entry.new for entry in await site.audit.entries()] == ["(secret)", "(secret)", None, 1, 2, 3]
        assert "m1: 'operator' via test wrote login.code: ok" in bench.log.text


@in_jumping_time
async def test_a_write_that_is_never_acknowledged_is_unknown(bench):
    async with site_with_more_points(bench) as site:
        result = await site.write("m1", "actions.reboot", True, OPERATOR)
        assert (result.status, "never acknowledges" in result.message) == ("unknown", True)


@in_jumping_time
async def test_the_energy_guard_hears_of_resets_and_presets_only(bench):
    async with site_with_more_points(bench) as site:
        with mock.patch.object(EnergyGuard, "expect_reset") as expect_reset:
            for write in ((RATIO, 7), ("actions.reset_energy", True), ("energy.active_export", 5)):
                await site.write("m1", *write, OPERATOR)
        assert [call.args[0] for call in expect_reset.call_args_list] == [{"energy"}] * 2


@in_jumping_time
async def test_what_a_write_clears_is_published_before_it_returns(bench):
    async with bench.site(allow=ALL, poll={"energy": "1h"}) as site:
        await asyncio.sleep(5)
        bench.meters[1].registers[101] = 0
        await site.write("m1", "actions.reset_energy", True, OPERATOR)
        assert site.devices["m1"].samples["energy"].value("active_import") == 0


@in_jumping_time
async def test_only_a_write_other_than_control_has_the_setup_read_again(bench):
    async with bench.site(allow=ALL) as site:
        await asyncio.sleep(5)
        with mock.patch.object(PlainAdapter, "connect", autospec=True, side_effect=PlainAdapter.connect) as connect:
            for write, reads in ((("io.relay_1", True), 0), ((RATIO, 7), 1)):
                await site.write("m1", *write, OPERATOR)
                await asyncio.sleep(1)
                assert connect.call_count == reads


@in_jumping_time
async def test_the_old_value_comes_from_a_sample_only_while_that_is_fresh(bench):
    async def old_value(point, value, register, held, age):
        await site.read("m1", point.partition(".")[0])
        bench.meters[1].registers[register] = held
        with mock.patch("bridge.runtime.writing.transaction.time") as clock:
            clock.time.return_value = time.time() + age
            await site.write("m1", point, value, OPERATOR)
        return (await site.audit.entries())[-1].old

    async with bench.site(allow=ALL, poll={"io": "1h", "setup": "1h"}) as site:
        await asyncio.sleep(5)
        assert await old_value(RATIO, 7, 300, 9, age=-60) == 200
        assert await old_value(RATIO, 7, 300, 9, age=2.5) == 9
        assert await old_value("io.relay_1", False, 200, 1, age=60) is False
        assert await old_value("io.relay_1", False, 200, 1, age=3601) is True


@in_jumping_time
async def test_the_queue_has_room_again_after_a_burst(bench):
    async with bench.site(allow=ALL) as site:
        for _ in range(2):
            writes = [site.write("m1", RATIO, 1, OPERATOR) for _ in range(MAX_WAITING_WRITES + 1)]
            (refused,) = [result for result in await asyncio.gather(*writes) if not result.ok]
            assert (outcome(refused), "waiting" in refused.message) == ((RATIO, "invalid", Flaw.OVERLOAD), True)


@in_jumping_time
async def test_a_password_that_stayed_in_the_meter_is_taken_away_after_the_write(bench):
    async with bench.site(allow=ALL, passive=True) as site:
        adapter = site.equipment.pollers["m1"].adapter
        adapter.config = adapter.config.model_copy(update={"password": 1})
        tries = adapter.link.config.retries + 1
        with mock.patch.object(PlainAdapter, "lock", side_effect=[NoResponse("lost")] * tries + [None]):
            assert (await site.write("m1", "io.relay_1", True, OPERATOR)).ok
        assert not adapter.left_unlocked


@in_jumping_time
async def test_a_write_is_on_record_although_the_file_was_replaced_meanwhile(bench):
    async with bench.site(allow=ALL) as site:
        bench.meters[1].frozen = {300}
        write = asyncio.create_task(site.write("m1", RATIO, 7, OPERATOR))
        await asyncio.sleep(1)
        await site.audit.database.run(mock.Mock(side_effect=[damage(), None]))
        await site.write("m1", RATIO, 0, OPERATOR)
        message = (await write).message
        own, other = await site.audit.entries()
        assert (other.new, other.status) == (0, "invalid")
        assert (own.user, own.device, own.point, own.old, own.new) == ("operator", "m1", RATIO, 200, 7)
        assert (own.status, own.message) == ("unknown", message)


@in_jumping_time
async def test_a_write_is_on_record_although_its_intent_was_lost_meanwhile(bench):
    async with bench.site(allow=ALL) as site:
        bench.meters[1].frozen = {300}
        write = asyncio.create_task(site.write("m1", RATIO, 7, OPERATOR))
        await asyncio.sleep(1)
        await site.audit.database.run(lambda connection: connection.execute("DELETE FROM attempts").rowcount)
        site.audit.database.generation += 1
        await site.write("m1", RATIO, 0, OPERATOR)
        message = (await write).message
        other, own = await site.audit.entries()
        assert (other.new, other.status) == (0, "invalid")
        assert (own.old, own.new, own.status, own.message) == (200, 7, "unknown", message)


def damage():
    error = sqlite3.DatabaseError("database disk image is malformed")
    error.sqlite_errorcode = sqlite3.SQLITE_CORRUPT
    return error


@in_jumping_time
async def test_a_write_and_all_that_belongs_to_it_go_before_polls_but_a_rehearsal_does_not(bench):
    async with bench.site(allow=ALL, passive=True) as site:
        poller = site.equipment.pollers["m1"]
        poller.adapter.config = poller.adapter.config.model_copy(update={"password": 1})
        with mock.patch.object(poller, "call", wraps=poller.call) as call:
            await site.rehearse_write("m1", {RATIO: 7}, OPERATOR)
            with mock.patch.object(PlainAdapter, "lock", side_effect=NoResponse("lost")):
                assert (await site.write("m1", "io.relay_1", True, OPERATOR)).ok
        assert [each.kwargs["urgent"] for each in call.call_args_list] == [False, True, True, True]


@in_jumping_time
async def test_a_write_that_shows_at_once_counts_as_one_change(bench):
    async with bench.site(allow=ALL, passive=True) as site:
        poller = site.equipment.pollers["m1"]
        with mock.patch.object(poller, "changed", wraps=poller.changed) as changed:
            await site.write("m1", RATIO, 7, OPERATOR)
            with mock.patch.object(WriteTransaction, "_read", side_effect=[{}, Unsupported("hidden")]):
                await site.write("m1", RATIO, 8, OPERATOR)
        assert changed.call_count == 2


@in_jumping_time
async def test_a_write_that_hangs_does_not_keep_the_bridge_from_stopping(bench):
    loop = asyncio.get_running_loop()

    async def hang(_):
        await asyncio.sleep(100)
        return []

    with mock.patch.object(WriteTransaction, "run", hang):
        async with bench.site(allow=ALL) as site:
            write = asyncio.create_task(site.write("m1", RATIO, 7, OPERATOR))
            await asyncio.sleep(1)
            stopped = loop.time()
    assert 5 <= loop.time() - stopped < 20
    write.cancel()


@in_jumping_time
async def test_the_range_that_is_checked_is_that_of_the_meters_setup(bench):
    async with site_with_more_points(bench) as site:
        await asyncio.sleep(5)
        assert site.check_write("m1", "modes.gain", 99, OPERATOR) is None
        assert "0 to 99" in site.check_write("m1", "modes.gain", 100, OPERATOR).message
        assert site.check_write("m1", "modes.span", 100, OPERATOR) is None


@in_jumping_time
async def test_a_failure_after_the_write_does_not_hide_its_outcome(bench):
    async with bench.site(allow=ALL, passive=True) as site:
        adapter = site.equipment.pollers["m1"].adapter
        adapter.config = adapter.config.model_copy(update={"password": 1})
        with (
            mock.patch.object(PlainAdapter, "lock", side_effect=NoResponse("lost")),
            mock.patch.object(WriteTransaction, "_relock", side_effect=LinkDown("gone")),
            mock.patch.object(site.audit, "settle", side_effect=StorageError("the disk is full")),
        ):
            assert (await site.write("m1", "io.relay_1", True, OPERATOR)).ok


@in_jumping_time
async def test_a_write_does_not_wait_long_for_its_group_to_be_published(bench):
    async with bench.site(allow=ALL, poll={"energy": "1h"}) as site:
        await asyncio.sleep(5)
        loop = asyncio.get_running_loop()
        started = loop.time()
        with mock.patch("bridge.runtime.polling.group_poll.GroupPoll.request", return_value=loop.create_future()):
            async with asyncio.timeout(60):
                assert (await site.write("m1", "actions.reset_energy", True, OPERATOR)).ok
        assert 3 <= loop.time() - started < 4


@in_jumping_time
async def test_old_values_from_a_sample_and_from_the_meter_are_both_on_record(bench):
    async with site_with_more_points(bench) as site:
        low = site.devices["m1"].model.points["limits.low"]
        bench.meters[1].registers[501] = 6
        with mock.patch("bridge.runtime.writing.transaction._recent_values", return_value={low: 5}):
            await site.write_together("m1", {"limits.low": 1, "limits.high": 2}, OPERATOR)
        assert [entry.old for entry in await site.audit.entries()] == [5, 6]


@in_jumping_time
async def test_a_finished_write_is_not_kept_in_memory(bench):
    async with bench.site(allow=ALL) as site:
        write = asyncio.create_task(site.write("m1", RATIO, 7, OPERATOR))
        before = asyncio.all_tasks()
        await asyncio.sleep(0)
        started = [weakref.ref(task) for task in asyncio.all_tasks() - before if "_write" in repr(task)]
        await write
        await asyncio.sleep(1)
        gc.collect()
        assert [task() for task in started] == [None]


@in_jumping_time
async def test_what_a_reversed_or_a_virtual_meter_changes_cannot_be_written(bench):
    async with site_with_more_points(bench, reversed=True) as site:
        result = await site.write("m1", "energy.active_export", 5, OPERATOR)
        assert (result.status, "while m1 is `reversed`" in result.message) == ("denied", True)
        assert site.check_write("m1", RATIO, 5, OPERATOR) is None
        await site.reload(site.config.model_copy(update={"virtual": (VirtualConfig(name="sum", add=["m1"]),)}))
        result = await site.write("sum", "energy.active_import", 5, OPERATOR)
        assert (result.status, result.flaw, "is a virtual meter" in result.message) == ("invalid", Flaw.READ_ONLY, True)
    assert bench.meters[1].writes == []
