"""One entry of `notify`: its notices, and their way to its service."""

import asyncio
import time
from collections.abc import Awaitable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace

from tenacity import AsyncRetrying, retry_if_exception_type

from bridge.config.alarms import matches_any
from bridge.config.notify import NotifyConfig
from bridge.faults import FaultKind, FaultReporter
from bridge.outputs.notify.notice import Notice, Occurrence
from bridge.outputs.notify.sending import NotDelivered, NoticeService, PartlyDelivered
from bridge.outputs.notify.wording import message_of
from bridge.runtime import Site
from bridge.storage.notices import Address, NoticeFile
from bridge.timing import BackOff, TokenBucket, first_to_end, wait_at_most

GATHER = 2.0
"""Seconds that a notice waits for others with the same cause."""
PAUSE = 10.0
"""The least seconds between two messages."""
LOOK_PERIOD = 0.5
BACK_OFF = BackOff(first=2, longest=60)
_MESSAGES_AT_ONCE = 10
_FLOOD_PERIOD = 60.0
"""Seconds between two messages after those."""
_STOP_PATIENCE = 5.0


class Recipient:
    """Somebody who is told. Each has a thread of its own, so a slow service delays neither polls nor other services."""

    def __init__(
        self, site: Site, config: NotifyConfig, address: Address, file: NoticeFile[Notice], faults: FaultReporter
    ) -> None:
        self.address = address
        self.part = f"entry {address.position + 1}"
        """The part of its fault."""
        self.notices: dict[str, Notice] = {}
        self.sent = 0
        self._site = site
        self._config = config
        self._file = file
        self._faults = faults
        self._service = NoticeService(config.url)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="notify")
        self._allowance = TokenBucket(1 / _FLOOD_PERIOD, _MESSAGES_AT_ONCE, time.monotonic)
        self._unsaved: set[str] = set()
        self._has_changed = asyncio.Event()
        self._saving = asyncio.Lock()
        self._sending: Awaitable[None] | None = None
        self._on_their_way: dict[str, Notice] = {}
        """Those in the latest message, as they were sent, by the key that each has now."""

    @property
    def waiting(self) -> int:
        return sum(notice.has_news for notice in self.notices.values())

    def wants(self, occurrence: Occurrence) -> bool:
        config = self._config
        if occurrence.severity < config.min_severity or (occurrence.is_fault and not config.faults):
            return False
        if config.devices is None:
            return True
        return occurrence.device is not None and matches_any(occurrence.device, config.devices)

    def keep(self, notice: Notice) -> None:
        self.notices[notice.key] = notice
        self._unsaved.add(notice.key)
        self._has_changed.set()

    def forget(self, key: str) -> None:
        del self.notices[key]
        self._unsaved.add(key)
        self._has_changed.set()

    def move(self, former_key: str, notice: Notice) -> None:
        """Keeps a notice under a new key."""
        self.forget(former_key)
        self.keep(notice)
        if sent := self._on_their_way.pop(former_key, None):
            self._on_their_way[notice.key] = sent

    def begin(self, occurrence: Occurrence) -> None:
        """Notes that it is active. Saying so again is no news, also after a restart, which gives a fault a new time."""
        if not self.wants(occurrence):
            return
        before = self.notices.get(occurrence.key)
        if before is None or not before.is_active or not (before.is_fault or before.since == occurrence.since):
            self.keep(Notice.of(occurrence, before))
        elif not before.is_fault and before.text != occurrence.text:
            self.keep(replace(before, text=occurrence.text))

    def end(self, key: str, when: float, ending: str) -> None:
        notice = self.notices.get(key)
        if notice and notice.is_active:
            self.keep(replace(notice, ended=when, ending=ending))

    async def run(self) -> None:
        await first_to_end(self._keep_saved(), self._keep_sending())

    async def close(self) -> None:
        """Waits a moment for a message that is on its way, so that the next start does not send it again."""
        if self._sending:
            await wait_at_most(_STOP_PATIENCE, asyncio.gather(self._sending, return_exceptions=True))
        self._thread.shutdown(wait=False)
        await self.save()

    async def save(self) -> None:
        await asyncio.shield(self._save_in_turn())

    async def _save_in_turn(self) -> None:
        async with self._saving:
            keys = self._unsaved
            if not keys:
                return
            self._unsaved = set()
            notices = {key: asdict(self.notices[key]) if key in self.notices else None for key in keys}
            await self._site.alarms.file.save()  # or a crash could leave a notice of an alarm that seems to be over
            if not await self._file.write(self.address, notices):
                self._unsaved |= keys

    async def _keep_saved(self) -> None:
        while True:
            await wait_at_most(PAUSE if self._unsaved else None, self._has_changed.wait())
            self._has_changed.clear()
            await self.save()
            await asyncio.sleep(LOOK_PERIOD)

    async def _keep_sending(self) -> None:
        retrying = AsyncRetrying(
            wait=lambda state: BACK_OFF.after(state.attempt_number), retry=retry_if_exception_type(NotDelivered)
        )
        while True:
            await asyncio.sleep(LOOK_PERIOD)
            self._forget_finished()
            if self._due(time.time()) and self._allowance.try_take():
                await asyncio.sleep(GATHER)
                await retrying(self._try_to_send)
                await asyncio.sleep(PAUSE)

    async def _try_to_send(self) -> None:
        while self._site.reloader.is_applying:  # until it is over, the alarms of a renamed device seem to have ended
            await asyncio.sleep(LOOK_PERIOD)
        self._sending = asyncio.create_task(self._send_due())
        try:
            await asyncio.shield(self._sending)
        except PartlyDelivered as error:
            message = f"{self.part} ({self._service.name}): {error}, and miss it. Check the addresses in the `url`"
            self._faults.report(FaultKind.NOTICE_UNDELIVERED, message, part=self.part)
        except NotDelivered as error:
            message = (
                f"{self.part} ({self._service.name}) takes no notices: {error}. They wait on disk."
                " Check the service and the `url`"
            )
            self._faults.report(FaultKind.NOTICE_UNDELIVERED, message, part=self.part)
            raise
        else:
            self._faults.clear(FaultKind.NOTICE_UNDELIVERED, f"{self.part} takes notices again", part=self.part)

    async def _send_due(self) -> None:
        now = time.time()
        due = self._due(now)
        if not due:
            return
        message = message_of(self._site.config, due, now, self._service.longest_body)
        self._on_their_way = {notice.key: notice for notice in due}
        try:
            await asyncio.get_running_loop().run_in_executor(self._thread, self._service.send, message)
        except PartlyDelivered:
            await self._note_sent(now)
            raise
        await self._note_sent(now)

    async def _note_sent(self, now: float) -> None:
        self.sent += 1
        for key, sent in self._on_their_way.items():
            if notice := self.notices.get(key):
                self.keep(notice.after_sending(sent, now))
        await self.save()

    def _due(self, now: float) -> list[Notice]:
        return [notice for notice in self.notices.values() if notice.is_due(now)]

    def _forget_finished(self) -> None:
        now = time.time()
        for key in [key for key, notice in self.notices.items() if notice.is_finished(now)]:
            self.forget(key)
