import pytest

from bridge.model import LinkDown, NoResponse, Refused
from bridge.protocols.profibus.messaging import Form
from tests.links.profibus_rig import GATEWAY, em133, messenger_of, rig
from tests.links.test_profibus_messaging import ONE_RESET, is_the_write, reset


async def test_meters_at_different_offsets_with_swapped_bytes_in_holding_registers():
    meters = [em133(address) for address in (3, 4)]
    for n, meter in enumerate(meters):
        meter.slot.unit, meter.slot.swap_bytes = 1, True
        meter.slot.input_register, meter.slot.output_register = 16 * n, 1024 + 16 * n
    async with rig(GATEWAY, *meters, device={"input_table": "holding"}) as parts:
        serials = [int.from_bytes((await each.read(0xFF40, 1, Form.LONG)).data) for each in parts.messengers]
    assert serials == [meter.serial_number for meter in meters]


@pytest.mark.parametrize("answered_before", [1, 2])
async def test_a_frozen_image_is_never_an_answer_not_even_after_the_bridge_restarts(answered_before):
    meter = em133()
    async with messenger_of(GATEWAY, meter) as (messenger, _):
        for _ in range(answered_before):
            await messenger.model_id()
    meter.powered = False
    async with messenger_of(GATEWAY, meter, timeout=0.1) as (messenger, _):
        for _ in range(3):
            with pytest.raises(NoResponse):
                await messenger.model_id()
        assert meter.slot.inputs[2:6] == bytes.fromhex("FF41 3412")


async def test_a_write_right_after_an_unnoticed_restart_of_the_meter_runs():
    meter = em133()
    async with messenger_of(GATEWAY, meter) as (messenger, _):
        await reset(messenger)
        meter.restart()
        await reset(messenger)
    assert meter.writes == ONE_RESET * 2


async def test_a_write_that_could_not_be_withdrawn_at_once_is_withdrawn_by_the_upkeep():
    meter = em133()
    async with messenger_of(GATEWAY, meter) as (messenger, parts):
        parts.line.faults.once("lost_request", when=lambda request: request[13:14] == b"\x03")
        await reset(messenger)
        assert is_the_write(meter.slot.outputs)
        await parts.link.upkeep()
        assert meter.slot.outputs == b"\x03" + bytes(31)


async def test_a_write_left_by_a_killed_bridge_is_replaced_even_while_the_meter_is_away():
    meter = em133()
    meter.slot.outputs, meter.powered = bytes.fromhex("02 02 A0 00").ljust(32, b"\0"), False
    async with messenger_of(GATEWAY, meter) as (messenger, _):
        with pytest.raises(NoResponse, match="does not follow our requests"):
            await messenger.model_id()
        meter.powered = True
        assert await messenger.model_id() == 13330
    assert meter.writes == []


@pytest.mark.parametrize("setting", ["input_register", "output_register"])
async def test_the_gateways_refusal_names_the_setting_and_is_not_the_meters(setting):
    async with messenger_of(GATEWAY, em133(), device={setting: 500}) as (messenger, _):
        with pytest.raises(NoResponse, match=f"Check {setting}") as failure:
            await messenger.model_id()
    assert not isinstance(failure.value, Refused)


async def test_half_a_block_is_never_run_as_a_write():
    meter = em133()
    async with messenger_of(GATEWAY, meter) as (messenger, _):
        await messenger.write(0xA004, (2).to_bytes(4), Form.LONG)
    assert meter.writes == [(0xA004, (2,))]


@pytest.mark.parametrize("swapped", [False, True])
async def test_outputs_that_hold_a_drives_control_word_are_left_alone(swapped):
    meter, drive = em133(), bytes.fromhex("047F 2000").ljust(32, b"\0")
    meter.slot.outputs, meter.slot.swap_bytes, meter.powered = drive, swapped, False
    async with messenger_of(GATEWAY, meter) as (messenger, _):
        with pytest.raises(LinkDown, match=r"another station.*output_register"):
            await messenger.model_id()
    assert meter.slot.outputs == drive


async def test_outputs_that_nothing_follows_get_back_what_they_held():
    meter = em133()
    meter.powered = False
    async with messenger_of(GATEWAY, meter, timeout=0.05) as (messenger, _):
        with pytest.raises(NoResponse):
            await messenger.model_id()
    assert meter.slot.outputs == bytes(32)
