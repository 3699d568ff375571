import asyncio
import os

import pytest

from bridge.model import ConfigError
from tests.runtime.bench import in_jumping_time

PART = "blocks: [{group: live, at: 0, name: voltage_l1_n, scale: 0.1}]"
NESTED = {"meter.yaml": "include: [middle.yaml]", "middle.yaml": "include: [part.yaml]", "part.yaml": PART}


def save(bench, files):
    for name, text in files.items():
        (bench.folder / name).write_text(text)


def edit_keeping_size_and_time(path, old, new):
    before = path.stat()
    path.write_text(path.read_text().replace(old, new))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert path.stat().st_size == before.st_size


async def voltage(bench):
    await bench.count_during(5)
    return bench.heard("m1", "live")[-1].values[0]


async def expect_a_reload_to_follow(bench, model, edited):
    device = {"model": str(bench.folder / model)}
    async with bench.site(**device) as site:
        assert await voltage(bench) == 230.1
        edit_keeping_size_and_time(bench.folder / edited, "0.1", "0.2")
        await site.reload(bench.config(**device))
        assert await voltage(bench) == 460.2


@in_jumping_time
async def test_a_reload_takes_a_changed_mapping(bench):
    await expect_a_reload_to_follow(bench, "meter.yaml", "meter.yaml")


@in_jumping_time
async def test_a_reload_takes_a_change_two_includes_deep(bench):
    save(bench, NESTED)
    await expect_a_reload_to_follow(bench, "meter.yaml", "part.yaml")


@in_jumping_time
async def test_a_reload_takes_a_changed_register_list(bench):
    save(bench, {"list.csv": "name,address,type,scale,unit\nVoltage,0,uint16,0.1,V\n"})
    await expect_a_reload_to_follow(bench, "list.csv", "list.csv")


@in_jumping_time
async def test_a_reload_follows_a_link_that_leads_to_another_file(bench):
    save(bench, {"meter.yaml": "include: [link.yaml]", "old.yaml": PART, "new.yaml": PART.replace("0.1", "0.2")})
    link = bench.folder / "link.yaml"
    link.symlink_to("old.yaml")
    async with bench.site() as site:
        link.unlink()
        link.symlink_to("new.yaml")
        await site.reload(bench.config())
        assert await voltage(bench) == 460.2


@in_jumping_time
async def test_files_saved_again_unchanged_restart_no_device(bench):
    save(bench, NESTED)
    async with bench.site() as site:
        await asyncio.sleep(5)
        device = site.devices["m1"]
        for name in NESTED:
            os.utime(bench.folder / name, (0, 0))
        await site.reload(bench.config())
        assert site.devices["m1"] is device


@in_jumping_time
async def test_a_bad_included_file_is_refused_and_undoing_it_restarts_no_device(bench):
    save(bench, NESTED)
    async with bench.site() as site:
        device = site.devices["m1"]
        (bench.folder / "part.yaml").unlink()
        with pytest.raises(ConfigError, match=r"part\.yaml: no such file"):
            await site.reload(bench.config())
        save(bench, {"part.yaml": PART.replace("0.1", "U1")})
        with pytest.raises(ConfigError, match=r"part\.yaml:1: .* no scale 'U1'"):
            await site.reload(bench.config())
        save(bench, NESTED)
        await site.reload(bench.config())
        assert site.devices["m1"] is device
        assert await voltage(bench) == 230.1
