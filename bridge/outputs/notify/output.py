"""The notices as an output of the site."""

import asyncio
import hashlib
import time
from collections.abc import Iterator, Sequence

from bridge.config import SiteConfig
from bridge.config.notify import NotifyConfig
from bridge.faults import LOSS_SHOWN_FOR, FaultKind, FaultReporter
from bridge.outputs.notify.lasting_faults import LastingFaults
from bridge.outputs.notify.notice import Notice
from bridge.outputs.notify.recipient import Recipient
from bridge.outputs.notify.renaming import follow_renames
from bridge.outputs.notify.wording import ending_of, occurrence_of
from bridge.runtime import Output, Site
from bridge.runtime.alarms.alarm import AlarmState
from bridge.storage.notices import Address, NoticeFile
from bridge.timing import first_to_end


class NotifyOutput(Output):
    """The output for the `notify` section of the site file.

    The file keeps what each recipient has been told. At its start the output compares that with the present alarms, so
    a restart neither repeats a notice nor skips one.
    """

    def __init__(self, site: Site, faults: FaultReporter) -> None:
        super().__init__(site, faults)
        self._file = NoticeFile(site.folder, Notice)
        entries = site.config.notify or ()
        self._recipients = [
            Recipient(site, entry, address, self._file, faults)
            for entry, address in zip(entries, _addresses(entries), strict=True)
        ]
        self._early: list[AlarmState] | None = []
        """The changes that came while the file was read; None after that."""

    @property
    def problem(self) -> str | None:
        """Why a service takes no notices."""
        return next((fault.message for fault in self.faults.open() if fault.kind is FaultKind.NOTICE_UNDELIVERED), None)

    async def start(self) -> None:
        by_digest = {recipient.address.recipient: recipient for recipient in self._recipients}
        stored = await self._file.load()
        for address, notices in stored.items():
            if recipient := by_digest.get(address.recipient):
                recipient.notices |= notices
        for address, notices in stored.items():
            if address.recipient not in by_digest:
                await self._hand_over(address, notices)
        early = self._early or []
        self._early = None
        for state in early:
            self.on_alarm(state)
        self._catch_up()
        self._follow_renames()

    async def on_reload(self, config: SiteConfig) -> None:
        self._follow_renames()

    async def run(self) -> None:
        self.serving.set()
        sending = (recipient.run() for recipient in self._recipients)
        await first_to_end(LastingFaults(self.site, self._recipients).run(), *sending)

    async def stop(self) -> None:
        await asyncio.gather(*(recipient.close() for recipient in self._recipients))
        await self._file.database.close()

    def metrics(self) -> dict[str, float]:
        return {
            "messages_total": sum(recipient.sent for recipient in self._recipients),
            "waiting": sum(recipient.waiting for recipient in self._recipients),
        }

    def on_alarm(self, state: AlarmState) -> None:
        if state.alarm.is_fault:
            return
        if self._early is not None:
            self._early.append(state)
        elif state.active and state.enabled:
            device = self.site.devices.get(state.alarm.device)
            occurrence = occurrence_of(state, device.title if device else state.alarm.device)
            for recipient in self._recipients:
                recipient.begin(occurrence)
        else:
            for recipient in self._recipients:
                recipient.end(state.alarm.id, state.time, ending_of(state))

    def _catch_up(self) -> None:
        """Notes what has changed while this output did not run."""
        states = {state.alarm.id: state for state in self.site.alarms.states.all()}
        for state in states.values():
            self.on_alarm(state)
        for recipient in self._recipients:
            for key, notice in list(recipient.notices.items()):
                if not notice.is_fault and key not in states:
                    recipient.end(key, time.time(), "It has ended by then, or is no longer watched")

    def _follow_renames(self) -> None:
        devices = self.site.devices
        renames = {former: devices[name] for former, name in self.site.config.renames().items() if name in devices}
        for recipient in self._recipients:
            follow_renames(recipient, renames)

    async def _hand_over(self, address: Address, notices: dict[str, Notice]) -> None:
        """Gives what waits for a URL that is gone to the entry in its place, since that URL was mostly mistyped."""
        waiting = [notice for notice in notices.values() if notice.has_news]
        dropped = len(waiting)
        if address.position < len(self._recipients):
            successor = self._recipients[address.position]
            for notice in filter(successor.wants, waiting):
                dropped -= 1
                if notice.key not in successor.notices:
                    successor.keep(notice)
            await successor.save()
        if dropped:
            message = f"{dropped} waiting notices are dropped, since their entry is gone from `notify`"
            self.faults.report(FaultKind.DATA_LOST, message, part=f"entry {address.position + 1}", lasts=LOSS_SHOWN_FOR)
        await self._file.write(address, dict.fromkeys(notices))


def _addresses(entries: Sequence[NotifyConfig]) -> Iterator[Address]:
    """An entry is known by its URL, so that it may move in the list. Entries with one URL are counted."""
    urls = [entry.url.get_secret_value() for entry in entries]
    for position, url in enumerate(urls):
        digest = hashlib.sha256(f"{urls[:position].count(url)} {url}".encode()).hexdigest()
        yield Address(digest[:16], position)
