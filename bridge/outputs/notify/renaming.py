"""Carries notices over to a device's new name. A rename neither ends nor raises anything, so nobody is told of it."""

from collections.abc import Mapping
from dataclasses import replace

from bridge.outputs.notify.lasting_faults import fault_key
from bridge.outputs.notify.notice import Notice
from bridge.outputs.notify.recipient import Recipient
from bridge.runtime import Device


def follow_renames(recipient: Recipient, renames: Mapping[str, Device]) -> None:
    """Call it once the recipient has heard of the alarms under their new names. `renames` is by the former name."""
    for notice in list(recipient.notices.values()):
        if notice.device is None or notice.device not in renames:
            continue
        carry_over = _renamed_fault if notice.is_fault else _renamed_alarm
        if renamed := carry_over(recipient, notice, renames[notice.device]):
            recipient.move(notice.key, renamed)


def _renamed_fault(recipient: Recipient, notice: Notice, device: Device) -> Notice | None:
    renamed = replace(notice, key=fault_key(notice.name, device.name), device=device.name, subject=device.title)
    return renamed if recipient.wants(renamed) and renamed.key not in recipient.notices else None


def _renamed_alarm(recipient: Recipient, notice: Notice, device: Device) -> Notice | None:
    """The alarm seems to have ended under its former name, and to have been raised under the new one."""
    new = recipient.notices.get(device.name + notice.key.removeprefix(notice.device or ""))
    if new is None or new.since != notice.since:
        return None
    if new.told_at or new.untold > 1:  # it also stands for an alarm of a removed meter that had this name
        return None
    return replace(notice, key=new.key, device=new.device, subject=new.subject, ended=new.ended, ending=new.ending)
