"""The Energy tab: one day by the quarter hour or the hour, one month by the day, or one year by the month."""

import asyncio
import io
import time
from datetime import UTC, date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from aiohttp import web

from bridge.energy.ledger.amounts import Amounts
from bridge.energy.ledger.curve import Stretch
from bridge.energy.ledger.reader import Break
from bridge.energy.periods import Periods, midnight, next_month
from bridge.energy.report import Boundaries, boundaries_of, break_row, energy_rows
from bridge.energy.statements.statement import Statement, StatementMaker
from bridge.energy.statements.timetable import timetable_of
from bridge.energy.statements.totals import IMPORT
from bridge.exports.energy import UNITS, EnergySheet, local_time
from bridge.exports.spreadsheet import BYTE_ORDER_MARK, SheetWriter
from bridge.model import format_time
from bridge.model.roles import BILLING_TOTALS
from bridge.outputs.web.energy_picker import MeterPicker
from bridge.runtime import Site

_YEARS = range(2000, 3000)
_MOST_BREAKS = 50
_MOST_NOTES = 5


class EnergyView:
    """The answer to one request of the tab.

    The request gives `by`, a `date` within the time shown, the `total` shown, `meters` with commas, and a search `q`.
    """

    def __init__(self, site: Site, request: web.Request) -> None:
        self._site = site
        self._reader = site.energy.reader
        self._maker = StatementMaker(site.config, self._reader, datetime.now(UTC))
        self._by = request.query.get("by") or "day"
        self._today = datetime.now(ZoneInfo(site.config.timezone)).date()
        try:
            self._day = date.fromisoformat(request.query.get("date") or self._today.isoformat())
        except ValueError:
            self._day = date.min
        if self._by not in ("15min", "hour", "day", "month") or self._day.year not in _YEARS:
            raise web.HTTPBadRequest(text="`by` takes 15min, hour, day or month, and `date` a day such as 2026-07-01")
        self._first, self._after = _window(self._by, self._day)
        self._picker = MeterPicker(site, request.query.get("meters", ""), request.query.get("q", ""))
        self._total = request.query.get("total", "")

    async def as_json(self) -> dict[str, Any]:
        names = self._picker.shown
        await self._site.energy.save(names)
        other_totals = await self._reader.other_totals(names)
        totals = [*BILLING_TOTALS, *sorted({total for units in other_totals.values() for total in units})]
        total = self._total if self._total in totals else IMPORT
        earlier = self._first - timedelta(days=1)
        meters = [await self._meter(name, total) for name in names]
        tariffs = (name for meter in meters if meter["statement"] for name in meter["statement"]["tariffs"])
        return await self._picker.as_json() | {
            "by": self._by,
            "date": self._day.isoformat(),
            "first": self._first.isoformat(),
            "earlier": earlier.isoformat() if earlier.year in _YEARS else None,
            "later": None if self._after > self._today else self._after.isoformat(),
            "total": total,
            "totals": totals,
            "tariffs": list(dict.fromkeys(tariffs)),
            "meters": meters,
            "breaks": await self._breaks(names),
        }

    async def as_csv(self) -> web.Response:
        names = self._picker.all_shown()
        await self._site.energy.save(names)
        text = io.StringIO(newline="")
        other_totals = await self._reader.other_totals(names)
        sheet = EnergySheet(SheetWriter(text), self._site.config, self._reader.accounts, other_totals)
        for name in names:
            sheet.write(name, await energy_rows(self._reader, name, self._boundaries(name)), self._maker.zone_of(name))
        headers = {"Content-Disposition": f'attachment; filename="energy-{self._first}-by-{self._by}.csv"'}
        return web.Response(text=BYTE_ORDER_MARK + text.getvalue(), content_type="text/csv", headers=headers)

    async def as_workbook(self) -> web.Response:
        names = self._picker.all_shown()
        await self._site.energy.save(names)
        statements = [await self._statement(name) for name in names]
        shown = {"day": f"{self._first:%Y-%m}", "month": f"{self._first:%Y}"}.get(self._by, self._first)
        response = await asyncio.to_thread(_workbook_reply, statements, self._site.name)
        response.headers["Content-Disposition"] = f'attachment; filename="statement-{shown}.xlsx"'
        return response

    def _boundaries(self, name: str) -> Boundaries:
        zone = self._maker.zone_of(name)
        return boundaries_of(Periods(self._by, midnight(self._first, zone), midnight(self._after, zone), zone))

    async def _statement(self, name: str) -> Statement:
        zone = self._maker.zone_of(name)
        since = midnight(self._first, zone)
        tariffs = await self._site.tariffs.history(self._site.config, round(time.time() * 1000))
        timetable = await asyncio.to_thread(timetable_of, since, midnight(self._after, zone), zone, tariffs)
        return await self._maker.statement(name, timetable)

    async def _meter(self, name: str, total: str) -> dict[str, Any]:
        zone = self._maker.zone_of(name)
        times = self._boundaries(name)
        consumption = await self._reader.consumption(name, times.milliseconds)
        amounts = consumption.amounts.get(total) or Amounts.missing(len(times.texts) - 1)
        rows = [
            {
                "start": start,
                "local": local_time(start, zone),
                "amount": amount,
                "quality": amounts.quality(index).value,
            }
            for index, (start, amount) in enumerate(zip(times.texts[:-1], amounts.values(), strict=True))
        ]
        return self._picker.entry(name) | {
            "zone": zone,
            "unit": UNITS.get(total) or consumption.units.get(total),
            "periods": rows,
            # A year of quarter hours is too much work for a view that is renewed every 30 s.
            "statement": None if self._by == "month" else _summary(await self._statement(name)),
        }

    async def _breaks(self, names: list[str]) -> dict[str, Any]:
        zones: dict[Break, str] = {}  # a virtual meter and its member have the same
        for name in names:
            times = self._boundaries(name).milliseconds
            for found in await self._reader.breaks(name, Stretch(times[0], times[-1])):
                zones.setdefault(found, self._maker.zone_of(name))
        other_totals = await self._reader.other_totals({found.device for found in zones})
        rows = [
            {
                **break_row(found),
                "label": self._picker.entry(found.device)["label"],
                "local_start": local_time(format_time(found.start / 1000), zones[found]),
                "local_end": local_time(format_time(found.end / 1000), zones[found]),
                "unit": UNITS.get(found.total) or other_totals[found.device].get(found.total) or "",
                "estimate": found.estimate,
                "note": found.correction and found.correction.note,
            }
            for found in sorted(zones, key=lambda found: found.start)[-_MOST_BREAKS:]
        ]
        return {"rows": rows, "total": len(zones)}


def _summary(statement: Statement) -> dict[str, Any]:
    total = statement.totals.get(IMPORT)
    return statement.as_json() | {
        "active_import_quality": total and total.quality.value,
        "peak_local": statement.peak and statement.timetable.written(statement.peak.start),
        "meters": None,
        "notes": statement.notes[:_MOST_NOTES],
        "more_notes": len(statement.notes[_MOST_NOTES:]),
    }


def _workbook_reply(statements: list[Statement], site_name: str) -> web.Response:
    from bridge.exports.workbook import MEDIA_TYPE, workbook_of  # most bridges never need its library

    return web.Response(body=workbook_of(statements, site_name), content_type=MEDIA_TYPE)


def _window(by: str, day: date) -> tuple[date, date]:
    """The first day that is shown, and the day after the last."""
    if by == "month":
        return date(day.year, 1, 1), date(day.year + 1, 1, 1)
    if by == "day":
        return day.replace(day=1), next_month(day)
    return day, day + timedelta(days=1)
