"""The view `Settings` in Chromium."""

import asyncio
import os

import pytest
from playwright.async_api import expect

from tests.outputs.web.test_browser import MARKUP, page, pytestmark
from tests.support.broker import HOST, Broker
from tests.support.notices import SECRET, Hook
from tests.support.waiting import unused_port

__all__ = ["page", "pytestmark"]


class View:
    def __init__(self, page):
        self.page = page
        self.dialog = page.get_by_role("dialog").last

    async def open(self, tab):
        await self.page.locator(".tabs").get_by_role("link", name=tab, exact=True).click()

    async def press(self, name):
        await self.page.get_by_role("button", name=name, exact=True).last.click()

    def field(self, label):
        return self.dialog.get_by_label(label, exact=True).first

    async def fill(self, **values):
        for label, value in values.items():
            await self.field(label.replace("_", " ")).fill(str(value))

    async def agree(self, action="Save"):
        """Returns the lines that the review shows as new."""
        await expect(self.page.locator(".diff")).to_be_visible()
        added = await self.page.locator(".diff ins").all_inner_texts()
        async with self.page.expect_response("**/api/page/settings"):
            await self.dialog.get_by_role("button", name=action, exact=True).click()
        await expect(self.page.locator('.settings [aria-busy="true"]')).to_have_count(0)
        return [line.strip() for line in added]

    async def save(self):
        await self.press("Review and save")
        return await self.agree()


@pytest.fixture
async def view(plant, web, page):
    await plant.add([plant.meter("sdm630", 1), plant.meter("sdm630", 2)], names=["mains", "solar"])
    await web.init()
    await web.log_in(page=page)
    await page.goto("/")
    await page.get_by_role("link", name="Settings").click()
    return View(page)


async def test_an_output_is_tested_saved_changed_and_undone(plant, view, page, tmp_path):
    with Broker(tmp_path) as broker:
        await view.press("Set up MQTT")
        await view.fill(Host=HOST, Port="many", Username="bridge", Password=SECRET + "${x}${1}${a:-${b}}")
        await view.press("Review and save")
        await expect(view.field("Port")).to_be_focused()
        await expect(view.dialog.locator(".problem:visible")).to_have_text("Expected a whole number.")
        await view.fill(Port=unused_port())
        await view.press("Test the connection")
        await expect(view.dialog).to_contain_text("It does not work")
        await view.fill(Port=broker.port)
        await view.press("Test the connection")
        await expect(view.dialog).to_contain_text("It works")
        assert "password: (new secret)" in await view.save()
        await asyncio.to_thread(broker.subscriber.wait, "meterbridge/main/mains/live")

        await view.press("Change MQTT")
        await view.fill(Host="localhost")
        await view.press("Test the connection")
        await expect(view.dialog.locator(".problem:visible")).to_contain_text("Type it again")
        await view.fill(Host=HOST)
        await view.field("Home Assistant").check()
        assert await view.save() == ["home_assistant: {}"]
        assert plant.site.config.mqtt.password.get_secret_value() == SECRET + "${x}${1}${a:-${b}}"
        assert SECRET not in await page.content()

        await view.press("Undo")
        await view.agree("Undo")
        assert plant.site.config.mqtt.home_assistant is None
        await view.press("Remove MQTT")
        await view.agree()
        await expect(page.get_by_role("button", name="Set up MQTT")).to_be_visible()


async def test_virtual_meters_tariffs_alarms_notices_and_users(plant, web, view, page):
    await view.open("Virtual meters")
    await view.press("Add a virtual meter")
    await view.fill(Name="house", Label=MARKUP)
    for title, member in (("Add", "mains"), ("Subtract", "sonar")):
        await view.press(f"Add an entry to {title}")
        await page.keyboard.type(member)
    await page.keyboard.press("Enter")
    await expect(view.dialog.locator(".entry .problem:visible")).to_contain_text("solar")
    await page.locator(":focus").fill("solar")
    await view.save()
    await expect(page.locator(".settings-rows strong")).to_have_text(MARKUP)
    assert plant.site.config.virtual_members() == {"house": {"mains": 1, "solar": -1}}

    await view.open("Tariffs")
    for name, start, end in (("night", "22:00", "06:00"), ("peak", "17:00", "19:00")):
        await view.press("Add a tariff")
        await view.fill(Name=name, From=start, Until=end)
        await view.field("Monday").check()
        await view.save()
    await view.press("Move up peak")
    await view.agree()
    assert [tariff.name for tariff in plant.site.config.tariffs] == ["peak", "night", "standard"]
    await view.press("Change Holidays")
    await view.fill(Holidays="2026-12-25, 2026-12-26")
    assert await view.save() == ["holidays: [2026-12-25, 2026-12-26]"]

    await view.open("Alarm rules")
    await view.press("Add a rule")
    await view.fill(Name="Low voltage", Meter="mains", Point="live.voltage_l1_n", Below="400 V")
    await view.press("Review and save")
    await expect(view.dialog.locator(".problem:visible")).to_contain_text("a number without a unit")
    await view.fill(Below=400)
    await view.save()
    await expect(page.locator("#alarm-count")).to_have_text("1")

    await view.open("Notices")
    with Hook() as hook:
        await view.press("Add a recipient")
        await view.fill(URL=hook.url)
        await view.press("Send a test notice")
        await expect(view.dialog).to_contain_text("has taken the message")
        await view.save()
        await expect(page.locator(".settings-rows strong")).to_have_text("json://…")

    await view.open("Users")
    await view.press("Add a user")
    await view.fill(Name="bo", Password="bo's password")
    await view.field("Switch relays (control)").check()
    assert "password_hash: (new secret)" in await view.save()
    await web.log_in("bo", "bo's password")
    await view.press("Remove admin")
    await expect(page.locator(".toast.offline")).to_contain_text("no administrator would be left")


async def test_the_text_with_a_mistake_a_warning_and_somebody_elses_change(plant, view, page):
    await view.open("Text")
    editor = page.get_by_role("textbox")
    text = await editor.input_value()
    await editor.fill(text + "histroy: {}\n")
    await view.press("Review and save")
    await expect(page.locator(".faults")).to_contain_text("history")
    await view.press(f"Line {len(text.splitlines()) + 1}")
    assert await editor.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)") == "histroy: {}"

    ours = text.replace("\nweb:\n", "\nweb:\n  hostnames: [meters.example] # ours\n")
    await editor.fill(ours)
    await view.press("Review and save")
    await view.press("Save")
    await expect(view.dialog).to_contain_text("Tick this first")
    await view.field("I understand").check()
    await view.agree()
    assert "[meters.example] # ours\n" in plant.file.read_text()

    await editor.fill(text + "# mine\n")
    plant.file.write_text(plant.file.read_text() + "# theirs\n")
    await view.press("Review and save")
    await expect(page.locator("form")).to_contain_text("has changed since you opened it")
    await expect(editor).to_have_value(text + "# mine\n")
    await view.press("Load again")
    await expect(editor).to_have_value(ours + "# theirs\n")


async def test_what_cannot_be_changed_says_why(plant, web, view, page, monkeypatch):
    monkeypatch.setenv("METERBRIDGE_TIMEZONE", "UTC")
    await view.open("Site")
    await view.press("Change Site")
    await expect(view.field("Time zone")).to_be_disabled()
    await expect(view.dialog).to_contain_text("METERBRIDGE_TIMEZONE overrules the file")
    await view.press("Review and save")
    await expect(view.dialog).to_contain_text("Nothing has changed")
    await page.keyboard.press("Escape")

    access = os.access  # root may write to any file
    monkeypatch.setattr(os, "access", lambda path, mode: path != plant.file and access(path, mode))
    await view.open("Outputs")
    await expect(page.locator("main")).to_contain_text("is read-only for the bridge")
    await expect(page.get_by_role("button", name="Set up MQTT")).to_be_disabled()

    await web.log_in("operator", page=page)
    await expect(page.get_by_role("link", name="Settings")).to_be_hidden()
    await expect(page.locator("main")).to_have_text("Only an administrator may see the settings.")


async def test_a_form_changes_only_the_field_that_was_touched(plant, view, page):
    handwritten = f"""\
mqtt:
  host: ${{BROKER:-{HOST}}}  # ours
  port: {unused_port()}
  qos: ${{QOS:-0}}
  retain: No
  allow: Control, reset
  home_assistant:
  websocket: off
  fallback: [{{host: {HOST}, port: {unused_port()}}}]
  on_change: {{deadbands: {{"live.*": 1%}}}}
  keepalive: 30s
"""
    before = plant.file.read_text() + handwritten
    plant.file.write_text(before)
    await page.reload()
    await view.press("Change MQTT")
    await view.fill(Keepalive="45s")
    await view.save()
    assert plant.file.read_text() == before.replace("30s", "45s")

    await view.open("Lines")
    await view.press(f"Change {HOST}")
    await view.fill(Timeout="2s")
    assert await view.save() == ["timeout: 2s"]

    await view.open("Outputs")
    await view.press("Set up OPC UA")
    await view.fill(Host=HOST, Port=unused_port())
    await view.press("Review and save")
    await expect(view.dialog).to_contain_text("no OPC UA client can log in")
    await view.agree()
    await view.open("Users")
    await view.press("Add an OPC UA user")
    await view.fill(Name="scada", Password="scada's password")
    await view.save()
    assert plant.site.config.opcua.users[0].accepts("scada's password")


async def test_a_table_keeps_the_colons_of_its_keys_and_values(view, page):
    script = """async (table) => {
      const { controlFor } = await import("./static/settings/controls.js");
      const part = controlFor({ key: "columns", kind: "table", help: "" }, table, {});
      part.element.querySelector("textarea").value += "\\nnew: ${B:-2s}\\ntight:1:5\\nUnit:: unit";
      return part.value();
    }"""
    table = {"live": "${A:-1s}", "Scale: 1:n": "divisor", '"Name"': "a: b", "energy": False}
    assert await page.evaluate(script, table) == table | {"new": "${B:-2s}", "tight": "1:5", "Unit:": "unit"}
    with_a_key_twice = await page.evaluate(script, {"new": "1s"})
    assert with_a_key_twice.startswith("new: 1s\nnew: ")


async def test_a_save_whose_end_is_not_known_is_not_called_saved(view, page):
    async def save_with(status, route, comment):
        await page.route(f"**/settings/{route}", lambda one: one.fulfill(status=status, body="<h1>Proxy"), times=1)
        await editor.fill(await editor.input_value() + f"# {comment}\n")
        await view.press("Review and save")
        await view.press("Save")

    await view.open("Text")
    editor = page.get_by_role("textbox")
    await save_with(502, "outcome", "first")
    await expect(page.locator(".toast")).to_contain_text("Saved. The bridge uses it now.")

    await page.reload()
    await save_with(500, "outcome", "second")
    await expect(page.locator(".toast")).to_contain_text("not known whether the bridge uses the change")
    await expect(page.locator(".toast")).not_to_contain_text("Undo")

    await page.reload()
    await save_with(504, "save", "third")
    await expect(page.locator("form")).to_contain_text("not known whether the change was saved")
