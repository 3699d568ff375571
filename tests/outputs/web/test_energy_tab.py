"""The Energy tab in Chromium."""

import csv
import io
import re
import shutil

import openpyxl
import pytest
from playwright.async_api import expect

from tests.cli.test_energy import FIXTURE as ENERGY_FIXTURE
from tests.energy.listed import add_feeder
from tests.energy.test_statements import FROM_ONE, store
from tests.outputs.web.test_browser import CHROMIUM, MARKUP, page

__all__ = ["page"]

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="needs the system package chromium")


def card(page, title):
    return page.locator(".card", has=page.get_by_role("heading", name=title, exact=True))


def cells(page, title, row):
    return card(page, title).locator("tr", has_text=row).locator("td")


async def download(page, link):
    async with page.expect_download() as started:
        await page.get_by_role("link", name=link).click()
    return io.BytesIO((await (await started.value).path()).read_bytes())


async def test_the_energy_tab_shows_meters_side_by_side_and_downloads_them(plant, web, page):
    for name in ("m", "other"):
        await add_feeder(plant, name, 1000, 500)
    plant.settings |= {"timezone": "Europe/Rome", "virtual": [{"name": "twin", "add": ["m"]}]}
    (plant.folder / "data").mkdir()
    shutil.copy(ENERGY_FIXTURE, plant.folder / "data" / "energy.db")
    await web.start()
    await page.goto("/")
    await page.get_by_role("link", name="twin").click()
    await expect(page.locator("main")).to_contain_text("1.00 kW")
    await page.get_by_role("link", name="Energy", exact=True).click()
    await expect(page.get_by_role("link", name="By day")).to_have_attribute("aria-current", "page")

    await page.goto("/#/energy?date=2026-10-25&meters=m")
    await page.get_by_role("link", name="twin").click()
    await expect(page.locator("tr", has_text="25 Oct").locator("td")).to_have_text(["25 Oct", "100", "100"])
    await expect(page.locator("tr", has_text="26 Oct")).to_contain_text("≈ 95")
    await expect(page.locator("tr", has_text="23 Oct")).to_contain_text("–")
    await page.get_by_role("link", name="By hour").click()
    await expect(page.locator(".chart g[class^=series] rect")).to_have_count(2 * 25)
    await page.locator(".chart svg").hover()
    await expect(page.locator(".legend")).to_contain_text("4 kWh")
    async with page.expect_download() as download:
        await page.get_by_role("link", name="Download CSV").click()
    lines = (await (await download.value).path()).read_text(encoding="utf-8-sig").splitlines()
    assert (len(lines), lines[1].split(",")[3:5]) == (51, ["2026-10-25 00:00", "4.0"])
    await page.get_by_role("link", name="By month").click()
    await expect(page.locator("tr", has_text="Oct")).to_contain_text("≈")


async def test_tariffs_the_peak_breaks_and_the_statement_on_a_phone(plant, web, page):
    await add_feeder(plant, "m", 0, 7, label=MARKUP)
    plant.settings |= {"timezone": "UTC", "tariffs": FROM_ONE, "virtual": [{"name": "twin", "add": ["m"]}]}
    await store(plant.folder / "data", "m", [500, 510, 540, 550, 560], serial_number="111")
    await store(plant.folder / "data", "m", [0, 7], 5, serial_number="222")
    await store(plant.folder / "data", "m", [52, 52.25], step=0.001, unit="m³", total="water")
    await web.start()
    await page.set_viewport_size({"width": 360, "height": 740})
    await page.goto("/#/energy?meters=m,twin")
    await page.get_by_label("Date").fill("2026-07-20")
    await expect(card(page, "July 2026")).to_be_visible()
    await expect(page.get_by_label("Date")).to_be_focused()
    await expect(card(page, "Statement").locator("th")).to_have_text(["", MARKUP, "twin"])
    await expect(cells(page, "Statement", "low")).to_have_text(["low", "≈ 60", "≈ 60"])
    await expect(cells(page, "Statement", "Highest").nth(1)).to_have_text("≈ 120.00 kW2026-07-01 12:15")
    await expect(cells(page, "Breaks", "new meter")).to_contain_text(["2026-07-01 13:00", "560", "left out"])
    for element in ("html", ".chart"):
        assert await page.locator(element).evaluate("box => box.scrollWidth <= box.clientWidth")

    book = openpyxl.load_workbook(await download(page, "Download statement"))
    assert {MARKUP, "111", "222", 67, 120, 0.25} <= {value for row in book["m"].values for value in row}
    rows = csv.DictReader(io.TextIOWrapper(await download(page, "Download CSV"), encoding="utf-8-sig"))
    about = {(row["device"], row["is_virtual"], row["label"]) for row in rows}
    assert about == {("m", "false", MARKUP), ("twin", "true", "")}

    await page.locator(".chart g[class^=series] rect").first.click()
    await expect(cells(page, "By hour", "12:00")).to_have_text(["12:00", "60", "60"])
    await expect(page.get_by_label("Date")).to_have_value("2026-07-01")
    await page.get_by_role("link", name="12:00").click()
    await expect(cells(page, "By quarter hour", "12:15")).to_have_text(["12:15", "30", "30"])
    await page.get_by_role("link", name="Water").click()
    await expect(card(page, "By quarter hour").locator("th").last).to_have_text("twin (m³)")
    await expect(cells(page, "By quarter hour", "12:00").last).to_have_text("0.25")


async def test_the_picker_never_changes_the_selection_by_itself(plant, web, page):
    await add_feeder(plant, "m", 0, 0, formerly="old")
    plant.settings["virtual"] = [{"name": f"v{number}", "add": ["m"]} for number in range(40)]
    plant.settings["virtual"][-1]["label"] = "Bäckerei"
    await web.start()
    picker = page.get_by_role("navigation", name="Meters")
    chosen = picker.locator("[aria-current]")
    await page.goto("/#/energy")
    await expect(page).to_have_url(re.compile("meters=m%2Cv0%2Cv1$"))
    await expect(card(page, "Energy")).to_contain_text("There are 8 more meters")
    await page.get_by_role("searchbox").fill("backer")
    await expect(picker.locator("a")).to_have_text(["m", "v0", "v1", "Bäckerei"])
    await expect(chosen).to_have_text(["m", "v0", "v1"])

    await page.goto("/#/energy?meters=v1,v2,v3,v4,v5,v6")
    await expect(card(page, "Energy")).to_contain_text("Take one away")
    await picker.get_by_text("v7", exact=True).click(force=True)
    await expect(page).to_have_url(re.compile("meters=v1,v2,v3,v4,v5,v6$"))

    await page.goto("/#/energy?meters=gone,old")
    await expect(card(page, "Energy")).to_contain_text("no meter named gone")
    await expect(chosen).to_have_text(["m"])
    await expect(page.get_by_role("alert")).to_be_hidden()
    assert (await web.get("/api/page/statement.xlsx?meters=gone,m")).status == 404
    await page.get_by_role("link", name="Take it out").click()
    await expect(card(page, "Energy")).not_to_contain_text("gone")
    await chosen.click()
    await expect(page.locator("main")).to_contain_text("Choose a meter.")
    await expect(chosen).to_have_count(0)


async def test_a_break_has_the_unit_of_its_own_meter(plant, web):
    for name, unit in (("m", "m³"), ("other", "l")):
        await add_feeder(plant, name, 0, 0)
        await store(plant.folder / "data", name, [52, 53], serial_number="111", unit=unit, total="water")
        await store(plant.folder / "data", name, [0, 1], 3, serial_number="222", unit=unit, total="water")
    await web.start()
    breaks = (await web.json("/api/page/energy", date="2026-07-01", meters="m,other"))["breaks"]["rows"]
    assert {(row["device"], row["unit"]) for row in breaks} == {("m", "m³"), ("other", "l")}


async def test_a_meter_in_another_time_zone_hides_no_hour_of_its_neighbour(plant, web, page):
    await add_feeder(plant, "west", 0, 0, timezone="America/New_York")
    await add_feeder(plant, "east", 0, 0, timezone="UTC")
    await store(plant.folder / "data", "east", [500, 510, 540, 550, 560])
    await web.start()
    await page.clock.set_fixed_time("2026-07-01T13:30:00Z")
    await page.goto("/#/energy?meters=west,east&by=hour&date=2026-07-01")
    await expect(cells(page, "By hour", "12:00")).to_have_text(["12:00", "–", "60"])
    await expect(cells(page, "By hour", "14:00")).to_have_count(0)
