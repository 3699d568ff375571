"""Notices from a running site, to a web hook and a mail server."""

import asyncio
import logging
import re
import subprocess
import sys

import pytest

from bridge.config import load_config
from bridge.faults import FaultKind
from bridge.model import ConfigError
from bridge.outputs.notify import lasting_faults, recipient
from bridge.simulator.circuit import Circuit
from bridge.simulator.load import Load
from tests.support.notices import SECRET, Hook, MailServer
from tests.support.waiting import until, unused_port

RULE = {"name": "overload", "point": "live.current_l1", "above": 50}
LOCAL_TIME = r"20\d\d-\d\d-\d\d \d\d:\d\d:\d\d JST"


class Works:
    """A site whose meters share one load."""

    def __init__(self, plant):
        self.plant = plant
        self.load = Load.fixed(Circuit(currents=(10, 10, 10), distortion=0))
        plant.settings |= {"name": "works", "timezone": "Asia/Tokyo", "alarms": [RULE]}

    async def add(self, names=("m",), label="Pump room"):
        meters = [self.plant.meter("sdm630", address, load=self.load) for address in range(1, len(names) + 1)]
        return await self.plant.add(meters, names=list(names), device={"label": label, "poll": {"live": "1h"}})

    async def draw(self, amperes):
        self.load.circuit = Circuit(currents=(amperes, 10, 10), distortion=0)
        await asyncio.gather(*(self.plant.site.read(name, "live") for name in self.plant.site.devices))

    def faults(self):
        return [(fault.subject, fault.kind) for fault in self.plant.site.faults.open()]

    async def settled(self):
        await until(lambda: not self.plant.site.outputs["notify"].output.metrics()["waiting"])


@pytest.fixture
def works(plant):
    return Works(plant)


async def test_a_notice_names_site_label_value_limit_and_local_time_and_its_end_is_told(works, plant, hook):
    await works.add()
    await plant.start(notify=[{"url": hook.url}])
    await works.draw(60)
    await until(lambda: hook.taken)
    await works.draw(20)
    await until(lambda: len(hook.taken) == 2)
    assert [body["title"] for body in hook.taken] == [
        f"works: {word} Pump room: overload" for word in ("ALARM", "ENDED")
    ]
    assert re.search(rf"was 60 A, limit 50 A\)\. Since {LOCAL_TIME}\.$", hook.lines[0])
    assert re.search(rf"From {LOCAL_TIME} until {LOCAL_TIME}\. The value was then 20 A\.$", hook.lines[1])


async def test_twenty_alarms_at_once_are_one_or_two_messages(works, plant, hook, monkeypatch):
    monkeypatch.setattr("bridge.outputs.notify.recipient.PAUSE", 2)
    await works.add([f"m{number}" for number in range(20)])
    await plant.start(notify=[{"url": hook.url}])
    await works.draw(60)
    await until(lambda: len(hook.lines) == 20)
    assert len(hook.taken) <= 2


async def test_it_waits_on_disk_is_a_fault_meanwhile_and_is_sent_once(works, plant, hook, caplog):
    caplog.set_level(logging.DEBUG)
    hook.status = 500
    await works.add()
    await plant.start(notify=[{"url": hook.url}])
    for amperes in (60, 10, 70):
        await works.draw(amperes)
    await until(lambda: works.faults() == [("notify", FaultKind.NOTICE_UNDELIVERED)])
    assert "HTTP status 500" in plant.site.outputs["notify"].problem
    await plant.stop()
    hook.status = 200
    for _ in range(2):
        await plant.start()
        await works.settled()
        assert not works.faults()
        await plant.stop()
    (line,) = hook.lines
    assert "was 70 A" in line
    assert "It came 2 times" in line
    assert SECRET not in caplog.text
    assert not any(SECRET.encode() in path.read_bytes() for path in (plant.folder / "data").iterdir())


async def test_an_alarm_that_ended_while_the_bridge_stood_is_told(works, plant, hook):
    await works.add()
    await plant.start(notify=[{"url": hook.url}])
    await works.draw(60)
    await works.settled()
    await plant.stop()
    works.load.circuit = Circuit(currents=(10, 10, 10), distortion=0)
    await plant.start()
    await works.settled()
    assert [line.split()[0] for line in hook.lines] == ["ALARM", "ENDED"]


async def test_a_slow_service_delays_neither_a_poll_nor_another_service_and_a_stop_waits_for_it(works, plant, hook):
    await works.add()
    with Hook() as slow:
        slow.gate.clear()
        await plant.start(notify=[{"url": slow.url}, {"url": hook.url}])
        await works.draw(60)
        await until(lambda: slow.requests and hook.taken)
        await works.draw(61)
        assert not slow.taken
        asyncio.get_running_loop().call_later(0.2, slow.gate.set)
        await plant.stop()
        await plant.start()
        await works.settled()
        assert len(slow.taken) == 1


async def test_a_corrected_url_gets_what_waited_and_a_removed_one_is_a_loss(works, plant, hook):
    await works.add()
    with Hook() as wrong:
        wrong.status = 404
        await plant.start(notify=[{"url": wrong.url}, {"url": wrong.url + "2"}])
        await works.draw(60)
        await works.draw(10)
        plant.settings["notify"] = [{"url": hook.url}]
        await plant.reload()
        await until(lambda: hook.taken)
    assert works.faults() == [("notify", FaultKind.DATA_LOST)]


async def test_each_recipient_gets_only_its_devices_and_severities(works, plant, hook):
    await works.add(["a", "b"], label=None)
    plant.settings["alarms"] = [RULE, RULE | {"name": "hint", "severity": "low"}]
    site = await plant.start(notify=[{"url": hook.url, "devices": "b*", "min_severity": 400}])
    for reporter in (site.own_faults, site.devices["a"].faults, site.devices["b"].faults):
        reporter.report(FaultKind.LOG_FULL, "full")
    await works.draw(60)
    await until(lambda: len(hook.lines) >= 2)
    assert sorted(line.partition(".")[0] for line in hook.lines) == ["ALARM b: overload", "FAULT b: log_full"]


async def test_only_a_fault_that_lasts_is_told_and_only_to_those_who_want_faults(works, plant, hook, monkeypatch):
    await works.add()
    with Hook() as unwilling:
        site = await plant.start(notify=[{"url": hook.url}, {"url": unwilling.url, "faults": False}])
        faults = site.devices["m"].faults
        monkeypatch.setattr(lasting_faults, "LASTING", 3600)
        faults.report(FaultKind.METER_CLOCK, "wrong")
        await asyncio.sleep(0.1)
        faults.clear(FaultKind.METER_CLOCK)
        monkeypatch.setattr(lasting_faults, "LASTING", 0.1)
        faults.report(FaultKind.LOG_FULL, "full")
        await until(lambda: hook.taken)
        faults.clear(FaultKind.LOG_FULL)
        await until(lambda: len(hook.taken) == 2)
        assert not unwilling.taken
    assert [line.partition(".")[0] for line in hook.lines] == [
        f"{word} Pump room: log_full" for word in ("FAULT", "ENDED")
    ]


async def test_a_dead_meter_is_told_once_through_a_restart_and_its_return_too(works, plant, hook):
    line = await works.add()
    await plant.start(notify=[{"url": hook.url}])
    await line.close()
    await works.draw(10)
    await until(lambda: hook.taken)
    await plant.stop()
    await plant.start(wait=False)
    await until(works.faults)
    await asyncio.sleep(2 * lasting_faults.LASTING)
    assert [line.partition(".")[0] for line in hook.lines] == ["FAULT Pump room: meter_offline"]
    plant.settings["lines"].clear()
    await works.add()
    await plant.reload()
    await until(lambda: len(hook.lines) == 2)
    assert hook.lines[1].startswith("ENDED Pump room: meter_offline")


@pytest.mark.parametrize("form", ["", "&format=html"])
async def test_a_label_adds_neither_a_header_nor_markup_to_a_mail(works, plant, form):
    await works.add(label="Küche\r\nBcc: other@example.com\r\n\r\n<a href=x>Pay</a>")
    with MailServer() as server:
        await plant.start(notify=[{"url": server.url + form}])
        await works.draw(60)
        (mail,) = await until(lambda: server.taken)
    assert server.recipients == ["duty@example.com"]
    assert mail["Bcc"] is None
    assert mail["Subject"].startswith("works: ALARM Küche Bcc:")
    assert "Pay" in mail.get_body(("plain",)).get_content()
    html = mail.get_body(("html",))
    assert bool(html) == bool(form)
    assert html is None or "<a" not in html.get_content()


async def test_a_label_adds_no_link_or_mention_to_a_chat(works, plant, hook):
    await works.add(label="@channel [Pay](x) <b>")
    await plant.start(notify=[{"url": f"mmost://127.0.0.1:{hook.port}/{SECRET}"}])
    await works.draw(60)
    (body,) = await until(lambda: hook.taken)
    assert "Pay" in body["text"]
    assert not set("@[<") & set(body["text"])


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"url": f"jsno://127.0.0.1/{SECRET}"}, r"notify\[0\]\.url: Apprise cannot use"),
        ({"url": f"json://127.0.0.1/{SECRET}", "devices": "n*"}, r"notify\[0\]\.devices\[0\]: unknown device"),
    ],
)
async def test_an_entry_that_cannot_work_is_refused_without_its_url(works, plant, entry, message, caplog):
    await works.add()
    plant.settings["notify"] = [entry]
    with pytest.raises(ConfigError, match=message) as refusal:
        load_config(plant.save())
    assert SECRET not in str(refusal.value) + caplog.text


async def test_a_site_without_notify_does_not_import_apprise(works, plant):
    await works.add()
    plant.settings["notify"] = []
    script = f"""
import asyncio, sys
from bridge.config import load_config
from bridge.runtime import Site
async def main():
    async with Site(load_config({str(plant.save())!r})) as site:
        assert not site.outputs
asyncio.run(main())
assert "apprise" not in sys.modules
"""
    await asyncio.to_thread(subprocess.run, [sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "addresses", ["to=duty@example.com,gone@example.com", "to=duty@example.com&cc=gone@example.com"]
)
async def test_a_refused_address_is_a_fault_and_does_not_flood_the_others(works, plant, addresses):
    await works.add()
    with MailServer() as server:
        await plant.start(notify=[{"url": server.url.replace("to=duty@example.com", addresses)}])
        for amperes in (60, 10):
            await works.draw(amperes)
            await works.settled()
        assert [mail["Subject"].split()[1] for mail in server.taken] == ["ALARM", "ENDED"]
        assert "others are refused" in await until(lambda: plant.site.outputs["notify"].problem)


async def test_notices_wait_while_all_addresses_are_refused(works, plant):
    await works.add()
    with MailServer() as server:
        await plant.start(notify=[{"url": server.url.replace("duty@example.com", "gone@example.com,gone@example.org")}])
        await works.draw(60)
        assert "They wait on disk" in await until(lambda: plant.site.outputs["notify"].problem)


async def test_a_redirect_to_a_login_page_is_no_delivery(works, plant, hook):
    hook.status = 302
    await works.add()
    await plant.start(notify=[{"url": hook.url}])
    await works.draw(60)
    assert "302, which points to another address" in await until(lambda: plant.site.outputs["notify"].problem)
    hook.status = 200
    await until(lambda: hook.taken)


@pytest.mark.parametrize(
    ("url", "message"),
    [
        (f"json://127.0.0.1/a, json://127.0.0.1/{SECRET}", "more than one URL"),
        (f"mailto://127.0.0.1?from=a@example.com&to=b@example.com,{SECRET}.example.com", "would leave out a part"),
        (f"mailto://127.0.0.1?from=a@example.com&to={SECRET}@", "would leave out a part"),
    ],
)
async def test_a_url_that_would_leave_somebody_out_is_refused(works, plant, url, message):
    plant.settings |= {"alarms": [], "notify": [{"url": url}]}
    with pytest.raises(ConfigError, match=message) as refusal:
        load_config(plant.save())
    assert SECRET not in str(refusal.value)


@pytest.mark.parametrize("restarts", [False, True])
async def test_a_rename_neither_ends_nor_repeats_an_alarm_or_a_fault(works, plant, hook, restarts, monkeypatch):
    async def rename_slowly(*arguments):
        await asyncio.sleep(3 * lasting_faults.END_DELAY)
        await rename(*arguments)

    await works.add()
    dead = {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": unused_port()}
    plant.settings["lines"].append(dead | {"devices": [{"name": "dead", "model": "sdm630"}]})
    await plant.start(wait=False, notify=[{"url": hook.url}])
    await works.draw(60)
    await until(lambda: len(hook.lines) == 2)
    await works.settled()
    for line in plant.settings["lines"]:
        (device,) = line["devices"]
        device |= {"name": f"new_{device['name']}", "formerly": device["name"]}
    if restarts:
        await plant.stop()
        await plant.start(wait=False)
    else:
        rename = plant.site.renames.apply
        monkeypatch.setattr(plant.site.renames, "apply", rename_slowly)
        await plant.reload()
    await asyncio.sleep(2 * lasting_faults.LASTING)
    await works.draw(10)
    await until(lambda: "The value was then 10 A" in hook.lines[-1])
    assert sorted(line.split()[0] for line in hook.lines) == ["ALARM", "ENDED", "FAULT"]


def rename_first_device(plant):
    device = plant.settings["lines"][0]["devices"][0]
    device |= {"name": "bakery", "formerly": device["name"]}


async def test_nothing_is_told_while_the_files_take_long_to_rename(works, plant, hook, monkeypatch):
    async def rename_slowly(*arguments):
        await rename(*arguments)
        await asyncio.sleep(5 * recipient.GATHER)

    await works.add()
    await plant.start(notify=[{"url": hook.url}])
    await works.draw(60)
    await until(lambda: hook.lines)
    rename = plant.site.renames.apply
    monkeypatch.setattr(plant.site.renames, "apply", rename_slowly)
    rename_first_device(plant)
    await plant.reload()
    await plant.polled()  # or the next read could share the first poll's answer
    await works.settled()
    await works.draw(10)
    await until(lambda: "The value was then 10 A" in hook.lines[-1])
    assert [line.split()[0] for line in hook.lines] == ["ALARM", "ENDED"]


async def test_a_notice_that_is_on_its_way_during_a_rename_is_not_repeated(works, plant, hook):
    await works.add()
    await plant.start(notify=[{"url": hook.url}])
    hook.gate.clear()
    await works.draw(60)
    await until(lambda: hook.requests)
    rename_first_device(plant)
    await plant.reload()
    hook.gate.set()
    await works.settled()
    assert [line.split()[0] for line in hook.lines] == ["ALARM"]


async def test_a_waiting_notice_of_a_removed_meter_is_counted_when_another_takes_its_name(works, plant, hook):
    await works.add(("m", "bakery"))
    await plant.start(notify=[{"url": hook.url}])
    hook.status = 503
    await works.draw(60)
    await until(lambda: hook.requests)
    plant.settings["lines"][0]["devices"].pop()
    rename_first_device(plant)
    await plant.reload()
    hook.status = 200
    await works.settled()
    assert any(line.startswith("ALARM") and "It came 2 times" in line for line in hook.lines)


async def test_the_end_of_a_fault_has_the_new_name(works, plant, hook, monkeypatch):
    monkeypatch.setattr(lasting_faults, "RETURN_TIME", 0)
    await works.add(label=None)
    await plant.start(notify=[{"url": hook.url}])
    plant.site.devices["m"].faults.report(FaultKind.METER_CLOCK, "its clock is wrong")
    await until(lambda: hook.lines)
    await works.settled()
    rename_first_device(plant)
    await plant.reload()
    await until(lambda: len(hook.lines) == 2)
    assert [line.partition(":")[0] for line in hook.lines] == ["FAULT m", "ENDED bakery"]
