import asyncio
import sqlite3
import threading
from contextlib import asynccontextmanager, closing

import pytest

from bridge.faults import FaultRegister
from bridge.outputs.delivery import NOT_SENT, Backlog, Pace, Receipt, ReceiptState, Tally
from bridge.outputs.delivery import backlog as backlog_module
from bridge.storage.outbox import Outbox
from tests.support.storage import data_folder
from tests.support.waiting import until


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(backlog_module, "PATIENCE", 0.01)


@asynccontextmanager
async def running(folder, max_size=10**9, rate=100_000):
    outbox = Outbox(data_folder(folder), "outbox.db", max_size)
    backlog = Backlog(FaultRegister().reporter("mqtt"), outbox, Pace(rate), "the.setting")
    task = asyncio.create_task(backlog.run())
    try:
        yield backlog, outbox
    finally:
        task.cancel()
        await backlog.close()


class PromptDestination:
    """Answers everything at once, and refuses the payloads in `unwanted`."""

    retry_period = 0.05
    has_room = True

    def __init__(self, unwanted):
        self.tally = Tally()
        self.unwanted = unwanted
        self.taken = []

    def send(self, key, payload):
        self.tally.added += 1
        if payload in self.unwanted:
            self.tally.note_refused(self.tally.added)
        else:
            self.taken.append(payload)

    async def ready_for_replay(self):
        pass

    async def confirmation(self):
        self.tally.confirm_through(self.tally.added)


@asynccontextmanager
async def replaying(backlog, unwanted=()):
    destination = PromptDestination(unwanted)
    task = asyncio.create_task(backlog.replay(destination, destination.send))
    yield destination.taken
    task.cancel()


def stored(folder):
    if not (folder / "outbox.db").exists():
        return 0
    with closing(sqlite3.connect(folder / "outbox.db")) as connection:
        ready = connection.execute("PRAGMA user_version").fetchone()[0]
        return ready and connection.execute("SELECT total(count) FROM batches").fetchone()[0]


def tally_at(confirmed, confirms_early=True):
    tally = Tally(confirms_early=confirms_early)
    tally.added = 1_000_000  # the tests make their own receipts
    tally.confirm_through(confirmed)
    return tally


def test_a_receipt_is_pending_until_it_is_answered_or_its_connection_ends():
    tally = Tally()
    receipts = [Receipt(tally, number, number) for number in (1, 2, 3)]
    assert {receipt.state for receipt in receipts} == {ReceiptState.PENDING}
    tally.note_refused(2)
    tally.confirm_through(2)
    assert [receipt.state.name for receipt in receipts] == ["DELIVERED", "REFUSED", "PENDING"]
    tally.close()
    assert [receipt.state.name for receipt in receipts] == ["DELIVERED", "REFUSED", "REFUSED"]
    assert Receipt(tally, 1, 2).state is NOT_SENT.state is ReceiptState.REFUSED


async def test_confirmed_readings_never_touch_the_disk(tmp_path):
    async with running(tmp_path) as (backlog, _):
        for number in range(1, 21):
            backlog.hold(Receipt(tally_at(number), number, number), "m/live", b"{}")
            await asyncio.sleep(0.005)
    assert not list(tmp_path.iterdir())


async def test_a_late_confirmation_takes_the_reading_off_the_disk_unsent(tmp_path):
    tally = tally_at(0)
    async with running(tmp_path) as (backlog, _), replaying(backlog) as sent:
        backlog.hold(Receipt(tally, 1, 1), "m/live", b"late")
        backlog.hold(NOT_SENT, "m/live", b"missed")
        await until(lambda: stored(tmp_path) == 2)
        tally.confirm_through(1)
        await until(lambda: stored(tmp_path) == 0)
    assert sent == [b"missed"]


async def test_what_was_on_its_way_is_replayed_once_its_connection_ends(tmp_path):
    tally = tally_at(1)
    async with running(tmp_path) as (backlog, _), replaying(backlog) as sent:
        for number in (1, 2, 3):
            backlog.hold(Receipt(tally, number, number), "m/live", b"%d" % number)
        await until(lambda: stored(tmp_path) == 3)
        tally.close()
        await until(lambda: stored(tmp_path) == 0)
    assert sent == [b"1", b"2", b"3"], "the one that was confirmed just before the stall may not have been passed on"


@pytest.mark.parametrize(("confirms_early", "again"), [(True, [b"confirmed", b"cut off"]), (False, [b"cut off"])])
async def test_only_a_destination_that_confirms_early_gets_its_last_moments_again(tmp_path, confirms_early, again):
    tally = tally_at(1, confirms_early)
    async with running(tmp_path) as (backlog, _), replaying(backlog) as sent:
        backlog.hold(Receipt(tally, 1, 1), "m/live", b"confirmed")
        backlog.hold(Receipt(tally, 2, 2), "m/live", b"cut off")
        tally.is_broken = True
        tally.close()
        await until(lambda: b"cut off" in sent)
    assert sent == again


async def test_a_refused_reading_that_is_stored_during_a_stall_outlasts_its_end(tmp_path):
    tally = tally_at(2)
    tally.note_refused(2)
    async with running(tmp_path) as (backlog, _), replaying(backlog) as sent:
        for number, payload in enumerate((b"confirmed", b"refused", b"stalled"), 1):
            backlog.hold(Receipt(tally, number, number), "m/live", payload)
        await until(lambda: stored(tmp_path) == 3)
        tally.confirm_through(3)
        await until(lambda: stored(tmp_path) == 0)
    assert b"refused" in sent


async def test_what_is_refused_in_a_replay_is_offered_again_and_holds_up_nothing(tmp_path):
    unwanted = {b"2"}
    async with running(tmp_path) as (backlog, _), replaying(backlog, unwanted) as sent:
        for payload in (b"1", b"2", b"3"):
            backlog.hold(NOT_SENT, "m/live", payload)
        await until(lambda: len(sent) == 2 and stored(tmp_path) == 1)
        await asyncio.sleep(PromptDestination.retry_period)
        unwanted.clear()
        await until(lambda: stored(tmp_path) == 0)
    assert sent == [b"1", b"3", b"2"]


async def test_a_stop_keeps_the_last_moment_and_the_replay_keeps_its_rate(tmp_path):
    states = [b"%d" % number for number in range(250)]
    async with running(tmp_path) as (backlog, _):
        for state in states:
            backlog.hold(NOT_SENT, "m/live", state)
    async with running(tmp_path, rate=1000) as (backlog, _), replaying(backlog) as sent:
        started = asyncio.get_running_loop().time()
        await until(lambda: len(sent) == len(states))
        assert asyncio.get_running_loop().time() - started > 0.15
    assert sent == states


async def test_a_disk_that_cannot_be_written_is_reported_with_a_count(tmp_path, caplog):
    (tmp_path / "outbox.db").mkdir()
    async with running(tmp_path) as (backlog, _):
        for _ in range(7):
            backlog.hold(NOT_SENT, "m/live", b"{}")
        await until(lambda: "7 readings are lost" in caplog.text)


async def test_a_stuck_disk_does_not_fill_the_memory(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(backlog_module, "MAX_HELD", 100)
    free = threading.Event()
    async with running(tmp_path) as (backlog, outbox):
        stuck = asyncio.create_task(outbox.database.run(lambda _: free.wait(40)))
        for _ in range(1000):
            backlog.hold(NOT_SENT, "m/live", b"{}")
        assert backlog.lost >= 900
        free.set()
        await stuck
    assert stored(tmp_path) + backlog.lost == 1000
    assert "the disk is too slow" in caplog.text
