"""A small output that only connects, writes a batch and closes gets all of store and forward."""

import asyncio
import json
import shutil
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from bridge.faults import FaultKind, FaultRegister
from bridge.model.encoding import to_json
from bridge.outputs.delivery import (
    Backlog,
    BatchRefused,
    BatchSender,
    DestinationError,
    Pace,
    RecordFeed,
    RejectedForGood,
    batches,
)
from bridge.outputs.delivery import backlog as backlog_module
from bridge.runtime import Output
from bridge.storage.database import StorageError
from bridge.storage.outbox import Outbox, OutboxEntry
from bridge.timing import BackOff
from tests.outputs.delivery.test_backlog import stored
from tests.support.storage import data_folder
from tests.support.waiting import until

OUTAGE = FaultKind.CLIENT_UNREACHABLE


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(backlog_module, "PATIENCE", 0.05)
    monkeypatch.setattr(batches, "BACK_OFF", BackOff(first=0.01, longest=0.05))
    monkeypatch.setattr(batches, "_GATHER", 0.01)


class LineServer:
    """A database on loopback. It takes a batch as one line of JSON, and answers with an empty line."""

    def __init__(self):
        self.rows = []
        self.is_down = False

    async def serve(self, reader, writer):
        try:
            while (line := await reader.readline()) and not self.is_down:
                self.rows += json.loads(line)
                writer.write(b"\n")
        finally:
            writer.close()

    def times(self, key):
        return [state["time"] for row_key, state in self.rows if row_key == key]


class LineWriter:
    def __init__(self, port):
        self._port = port
        self._writer = None

    async def connect(self):
        self._reader, self._writer = await asyncio.open_connection("127.0.0.1", self._port)

    async def write(self, batch):
        self._writer.write(to_json([(entry.key, json.loads(entry.payload)) for entry in batch]) + b"\n")
        if not await self._reader.readline():
            raise DestinationError("the database has hung up")

    async def close(self):
        if self._writer:
            self._writer.close()


class LineOutput(Output):
    def __init__(self, site, port):
        super().__init__(site, site.faults.reporter("lines"))
        backlog = Backlog(self.faults, Outbox(site.folder, "outbox-lines.db", 10**9), Pace(10_000), "lines.max_size")
        self._records = RecordFeed(site, "lines")
        self._sender = BatchSender(LineWriter(port), backlog, self.faults, OUTAGE, [self._feed_records])
        self.given = []

    async def _feed_records(self, destination, send):
        def send_record(record):
            send(f"{record.device}/log/{record.log}", to_json(record.as_json()))

        await self._records.serve(destination, send_record)

    def on_sample(self, device, sample):
        self._sender.add(f"{device.name}/{sample.group.name}", to_json(sample.as_json()))
        if sample.group.name == "live":
            self.given.append(json.loads(to_json(sample.as_json()))["time"])

    def on_records(self, device, records):
        self._records.wake()

    async def run(self):
        await self._sender.run()


@asynccontextmanager
async def in_the_background(job):
    task = asyncio.create_task(job)
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled()


@asynccontextmanager
async def bridge_with_line_output(plant, port):
    site = await plant.start()
    output = LineOutput(site, port)
    unsubscribe = site.subscribe(output)
    async with in_the_background(output.run()):
        yield output
        unsubscribe()
    await plant.stop()


async def test_an_output_loses_nothing_in_an_outage_and_a_restart(plant):
    meter = plant.meter("pm175")
    logs = {"logs": ["power_quality"], "log_period": "100ms"}
    await plant.add([meter], names=["m"], device={"poll": {"live": "50ms"}, **logs})
    database = LineServer()
    async with await asyncio.start_server(database.serve, "127.0.0.1", 0, limit=2**24) as server:
        port = server.sockets[0].getsockname()[1]
        async with bridge_with_line_output(plant, port) as first:
            await until(lambda: len(database.times("m/live")) > 3)
            database.is_down = True
            meter.dip()
            fault = await until(lambda: first.faults.find(OUTAGE))
            assert "Readings are kept" in fault.message
            await until(lambda: len(first.given) > len(database.times("m/live")) + 10 and plant.heard.records["m"])
        assert not database.times("m/log/power_quality")
        async with bridge_with_line_output(plant, port) as second:
            await until(lambda: second.faults.find(OUTAGE) and len(second.given) > 5)
            database.is_down = False
            expected = first.given + second.given
            await until(lambda: set(expected) <= set(database.times("m/live")), "every reading")
            await until(lambda: database.times("m/log/power_quality"), "the log record")
            assert not second.faults.find(OUTAGE)
    assert all(database.times("m/live").count(time) == 1 for time in expected)


class ListWriter:
    """`trouble` has what the next writes raise, or None for one that never returns."""

    def __init__(self, *trouble):
        self.trouble = list(trouble)
        self.batches = []
        self.calls = []

    async def connect(self):
        self.calls.append("connect")

    async def write(self, batch):
        if self.trouble:
            raise self.trouble.pop(0) or await asyncio.Future()
        self.batches.append([entry.payload for entry in batch])

    async def close(self):
        self.calls.append("close")


@asynccontextmanager
async def sending(folder, writer, **options):
    faults = FaultRegister().reporter("list")
    backlog = Backlog(
        faults, Outbox(data_folder(folder), "outbox.db", 10**9), Pace(100_000), "list.max_size", **options
    )
    sender = BatchSender(writer, backlog, faults, OUTAGE)
    async with in_the_background(sender.run()):
        await until(lambda: writer.calls)
        yield sender, faults


async def test_entries_share_batches_of_a_limited_size_and_keep_their_order(tmp_path):
    writer = ListWriter()
    payloads = [b"%d" % number for number in range(12_500)]
    async with sending(tmp_path, writer) as (sender, _):
        for payload in payloads:
            sender.add("m/live", payload)
        await until(lambda: len(writer.batches) == 3)
    assert writer.batches == [payloads[:5000], payloads[5000:10_000], payloads[10_000:]]
    assert (writer.calls, stored(tmp_path)) == (["connect", "close"], 0)


async def test_what_is_rejected_for_good_is_a_counted_loss_and_blocks_nothing(tmp_path):
    writer = ListWriter(RejectedForGood(1, "the database takes no such value"))
    async with sending(tmp_path, writer) as (sender, faults):
        sender.add("m/live", b"bad")
        [fault] = await until(faults.open)
        sender.add("m/live", b"good")
        await until(lambda: writer.batches)
    assert (fault.kind, fault.message) == (
        FaultKind.DATA_LOST,
        "1 readings are lost since the start: the database takes no such value",
    )
    assert (writer.batches, stored(tmp_path)) == ([[b"good"]], 0)


async def test_a_batch_of_large_entries_is_limited_by_its_bytes(tmp_path):
    writer = ListWriter()
    async with sending(tmp_path, writer) as (sender, _):
        for _ in range(7):
            sender.add("m/live", bytes(2**20))
        await until(lambda: len(writer.batches) == 2)
    assert list(map(len, writer.batches)) == [5, 2]


async def test_on_a_slow_link_batches_shrink_until_they_arrive_in_time(tmp_path, monkeypatch):
    class Slow(ListWriter):
        async def write(self, batch):
            await asyncio.sleep(0.004 * len(batch))
            await super().write(batch)

    monkeypatch.setattr(batches, "ANSWER_TIME", 0.3)
    payloads = [b"%1000d" % number for number in range(100)]
    writer = Slow()
    async with sending(tmp_path, writer, replay_step=1_000_000) as (sender, _):
        for payload in payloads:
            sender.add("m/live", payload)
        await until(lambda: {payload for batch in writer.batches for payload in batch} == set(payloads))


async def test_a_refused_batch_is_halved_until_only_the_bad_entries_are_lost(tmp_path):
    class Choosy(ListWriter):
        async def write(self, batch):
            if any(entry.payload in (b"3", b"17") for entry in batch):
                raise BatchRefused("it minds a value")
            await super().write(batch)

    writer = Choosy()
    async with sending(tmp_path, writer) as (sender, faults):
        for number in range(20):
            sender.add("m/live", b"%d" % number)
        [fault] = await until(faults.open)
    assert fault.message == "2 readings are lost since the start: it minds a value"
    assert [int(payload) for batch in writer.batches for payload in batch] == sorted(set(range(20)) - {3, 17})


async def test_a_large_replay_step_makes_large_batches(tmp_path):
    outbox = Outbox(data_folder(tmp_path), "outbox.db", 10**9)
    await outbox.add([OutboxEntry("m/live", b"%1000d" % number) for number in range(2000)])
    await outbox.database.close()
    writer = ListWriter()
    async with sending(tmp_path, writer, replay_step=1_000_000):
        await until(lambda: sum(map(len, writer.batches)) == 2000)
    assert list(map(len, writer.batches)) == [1000, 1000]


async def test_with_a_full_disk_the_newest_entries_outlast_an_outage_in_memory(tmp_path, monkeypatch):
    class Away(ListWriter):
        is_away = True

        async def connect(self):
            await super().connect()
            if self.is_away:
                raise DestinationError("it is away")

    async def fail(outbox, entries):
        raise StorageError("the disk is full")

    monkeypatch.setattr(Outbox, "add", fail)
    monkeypatch.setattr(Backlog, "problem", "the disk is full")
    writer = Away()
    async with sending(tmp_path, writer, spare_memory=3) as (sender, faults):
        for number in range(5):
            sender.add("m/live", b"%d" % number)
        await until(lambda: any(fault.message.startswith("2 readings are lost") for fault in faults.open()))
        writer.is_away = False
        await until(lambda: writer.batches)
    assert writer.batches == [[b"2", b"3", b"4"]]


@pytest.mark.parametrize(("trouble", "words"), [(None, "not answered"), (OSError(111, "Refused"), "Refused")])
async def test_a_writer_that_hangs_or_fails_is_connected_anew(tmp_path, monkeypatch, caplog, trouble, words):
    monkeypatch.setattr(batches, "ANSWER_TIME", 0.2)
    writer = ListWriter(trouble)
    async with sending(tmp_path, writer) as (sender, faults):
        sender.add("m/live", b"1")
        await until(lambda: writer.batches)
        assert not faults.open()
    assert (writer.batches, writer.calls) == ([[b"1"]], ["connect", "close"] * 2)
    assert words in caplog.text


async def test_an_outbox_of_format_1_is_delivered(tmp_path):
    shutil.copy(Path(__file__).parents[2] / "storage/fixtures/outbox-1.db", tmp_path / "outbox.db")
    writer = ListWriter()
    async with sending(tmp_path, writer):
        await until(lambda: writer.batches)
    assert writer.batches == [[b'{"time":"2026-07-01T10:00:00.000Z","values":{"frequency":50.01},"quality":{}}']]


@pytest.mark.parametrize(("key", "payload"), [("m/live", b"1\n2"), ("m\tlive", b"1"), ("m\nlive", b"1")])
async def test_what_the_outbox_would_cut_in_two_is_not_taken(tmp_path, key, payload):
    async with sending(tmp_path, ListWriter()) as (sender, _):
        with pytest.raises(ValueError, match="line break"):
            sender.add(key, payload)
