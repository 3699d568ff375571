import re

import pytest

from bridge.config import SiteConfig
from bridge.devices.base import Adapter
from bridge.devices.registry import adapter_class
from bridge.mapping import built_in_file, built_in_models
from bridge.model import ConfigError
from bridge.runtime.profile import site_profiles

FILES = {model: built_in_file(model) for model in built_in_models()}
ADAPTERS = sorted({"modbus", *(file.adapter for file in FILES.values())})


def check(model, protocol="modbus-tcp"):
    place = {"host": "meter.example"} if protocol == "modbus-tcp" else {"serial": "/dev/ttyUSB9"}
    line = {"protocol": protocol, **place, "devices": [{"name": "m", "model": str(model), "address": 5}]}
    config = SiteConfig(timezone="UTC", lines=[line])
    return site_profiles(config, config.lines)["m"]


def mapping_with(folder, adapter, keys):
    (folder / "meter.yaml").write_text(f"adapter: {adapter}\ninclude: [part.yaml]\n")
    (folder / "part.yaml").write_text(
        f"blocks:\n  - {{group: live, at: 0, name: frequency}}\n  - {{group: setup, at: 9, name: ct_primary, {keys}}}\n"
    )
    return folder / "meter.yaml"


@pytest.mark.parametrize("adapter", ADAPTERS)
@pytest.mark.parametrize(
    ("keys", "lacking"),
    [
        ("scale: U9", "scale 'U9'"),
        ("scale: U9, only: [three_wire]", "scale 'U9'"),
        ("scale: U9, hidden: true", "scale 'U9'"),
        ("codec: bcd9, readable: false, write: setup", "codec 'bcd9'"),
        ("range: [-Xmax, 5], write: setup", "bound 'Xmax'"),
        ("write: {class: setup, via: pulse9}", "`via` 'pulse9'"),
        ("write: {class: setup, via: bundle}", "`via` 'bundle'"),
    ],
)
def test_a_name_that_the_adapter_lacks_is_refused_with_its_place(tmp_path, adapter, keys, lacking):
    expected = f"{tmp_path}/part.yaml:3: setup.ct_primary: the adapter {adapter} has no {lacking}"
    with pytest.raises(ConfigError, match=re.escape(expected)):
        check(mapping_with(tmp_path, adapter, keys))


def test_names_that_come_from_the_meters_setup_are_known(tmp_path):
    profile = check(mapping_with(tmp_path, "pm175", "scale: U2, range: [-Imax, Imax], write: setup"))
    assert "setup.ct_primary" in profile.offered.points


@pytest.mark.parametrize("name", ["pm157", "base", "satec", "pm175.adapter"])
def test_only_a_module_that_exports_an_adapter_is_one(tmp_path, name):
    with pytest.raises(ConfigError, match="unknown adapter"):
        check(mapping_with(tmp_path, name, "scale: 1"))


@pytest.mark.parametrize("model", FILES)
def test_every_built_in_model_passes(model):
    assert check(model, FILES[model].protocols[0]).mapping.model.name == model


@pytest.mark.parametrize("model", [model for model, file in FILES.items() if file.scan_order is not None])
def test_a_model_that_scan_tries_checks_the_meters_identity(model):
    assert adapter_class(FILES[model].adapter).connect is not Adapter.connect
