"""For tests that write by the hundred."""

from dataclasses import replace

import pytest

from bridge.runtime.polling.poller import Poller
from bridge.simulator.meter import Meter
from bridge.storage import audit


@pytest.fixture
def impatient(monkeypatch):
    """No meter pauses to restart or for its next cycle, nobody waits for one, and no audit entry waits for the disk."""
    monkeypatch.setattr(Meter, "fall_silent", lambda *_: None)
    monkeypatch.setattr(Poller, "keep_quiet", lambda *_: None)
    monkeypatch.setattr("bridge.devices.anr.adapter.RESTART_SECONDS", 0)
    monkeypatch.setattr("bridge.runtime.writing.transaction._READ_BACK_WAIT", 0)
    for module in ("links.profibus_messaging", "simulator.em133.mailbox"):
        monkeypatch.setattr(f"bridge.{module}.METER_CYCLE", 0)
    monkeypatch.setattr("bridge.links.profibus_messaging._POLL_INTERVAL", 0)
    monkeypatch.setattr(audit, "SCHEMA", replace(audit.SCHEMA, durable=False))
