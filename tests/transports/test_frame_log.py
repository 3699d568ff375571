"""The debug log of frames, on every protocol."""

import logging
import random

import pytest

from tests.support.plant import EVERY_WRITE

LINES = [
    ("pm175", "modbus-tcp"),
    ("pm175", "modbus-rtu"),
    ("pm175", "modbus-ascii"),
    ("pm172", "satec-ascii"),
    ("em133", "profibus-dp"),
    ("em133", "profibus-gateway"),
]


def frames(caplog):
    return [record.message for record in caplog.records if record.name.endswith("frame_log")]


@pytest.mark.parametrize(("model", "protocol"), LINES)
async def test_every_frame_is_logged_but_no_secret(plant, caplog, model, protocol):
    caplog.set_level(logging.DEBUG, "bridge")
    meter = plant.meter(model, 3, **({} if model == "em133" else {"password": 0x10E1}))
    await plant.add([meter], protocol, pty=protocol == "profibus-dp", name="bus", device={"allow": EVERY_WRITE})
    site = await plant.start(passive=True)
    await site.read(model, "live")
    assert frames(caplog)[0].startswith("bus: sent ")
    assert any(line.startswith("bus: received ") and line.endswith(")") for line in frames(caplog))
    assert any("(address 3: " in line for line in frames(caplog))

    caplog.clear()
    secrets = [point.key for point in site.devices[model].points.values() if point.secret and point.write]
    assert model == "em133" or (await plant.write(model, "io.relay_1", True)).ok
    for key in secrets:
        await plant.write(model, key, 0x1F2B)
    await site.read(model, "io")
    text = " ".join(frames(caplog)).upper()
    assert ("HIDDEN" in text) == bool(secrets or model != "em133")
    for spelling in ("10 E1", "E1 10", "10E1", " 4321", "1F 2B", "2B 1F", "1F2B", " 7979"):
        assert spelling not in text


@pytest.mark.parametrize(("model", "protocol"), LINES)
async def test_any_bytes_can_be_put_in_words(plant, model, protocol):
    await plant.add([plant.meter(model, 3)], protocol, pty=protocol == "profibus-dp", name="bus")
    site = await plant.start(passive=True)
    await site.read(model, "live")
    log, dice = site.lines["bus"].wire.frames, random.Random(1)
    for exchange in log.exchanges()[-4:]:
        for frame in (exchange.request, exchange.reply):
            for length in range(1, len(frame) + 1):
                damaged = frame[: length - 1] + dice.randbytes(1) + frame[length:]
                for data in (frame[:length], damaged):
                    assert log.describe(data, is_request=frame is exchange.request)


async def test_a_command_shows_its_frames_only_when_asked(plant):
    await plant.add([plant.meter("c191hm")], name="bus")
    quiet = await plant.command("read", "c191hm", "io")
    told = await plant.command("read", "c191hm", "io", "--log-level", "debug")
    assert (quiet.stderr, told.status) == ("", 0)
    assert "bus: sent 01 03 " in told.stderr and "(address 1: read" in told.stderr
