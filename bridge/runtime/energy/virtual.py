"""The virtual meters of a site. Outputs see them as devices like any other."""

from collections.abc import Mapping

from bridge.config import DeviceConfig, SiteConfig
from bridge.devices.base import Adapter
from bridge.energy.ledger.ledger import Ledger
from bridge.energy.ledger.setups import counts_only_water_gas_or_heat
from bridge.energy.virtual import group_periods, polled_roles, shared_roles, virtual_mapping
from bridge.faults import FaultRegister
from bridge.model import Sample
from bridge.runtime.clock import SteadyClock
from bridge.runtime.device import Device
from bridge.runtime.energy.virtual_meter import VirtualMeter, VirtualProfile
from bridge.runtime.listeners import Listeners
from bridge.runtime.polling.state import MeterState
from bridge.runtime.profile import Profile, with_quarter
from bridge.runtime.service import Service

__all__ = ["VirtualMeters", "VirtualProfile", "virtual_profiles"]


def virtual_profiles(site: SiteConfig, profiles: Mapping[str, Profile]) -> dict[str, VirtualProfile]:
    """The virtual meters whose members are among `profiles`, which are one shard's. Raises ConfigError."""
    if not site.virtual:
        return {}
    zones = site.zones()
    settings = {meter.name: meter for meter in site.virtual}
    found = {}
    parts = site.virtual_parts()
    for name, members in site.virtual_members().items():
        if members.keys().isdisjoint(profiles):
            continue
        if absent := [member for member in members if member not in profiles]:
            raise site.device_error(name, f"{absent[0]} is in another shard. Give its members' lines the same `shard`")
        electric = [member for member in members if not counts_only_water_gas_or_heat(profiles[member].mapping.model)]
        polled = {member: _polled_roles(profiles[member]) for member in electric}
        roles = shared_roles(list(polled.values())) if polled else {}
        if polled and not roles:
            poorest = min(polled, key=lambda member: len(polled[member]))
            raise site.device_error(name, f"its members poll no power or energy in common. Check those of {poorest}")
        live_members = {member: members[member] for member in electric} or members
        live_parts = tuple(part for part in parts[name] if part.name in live_members)
        mapping = virtual_mapping(name, tuple(roles), is_net=any(part.factor < 0 for part in live_parts))
        profile = Profile(
            config=DeviceConfig(
                name=name,
                label=settings[name].label,
                location=settings[name].location,
                model="virtual",
                timezone=zones[name],
            ),
            mapping=mapping,
            adapter=Adapter,  # type: ignore[type-abstract]  # it is never made, since there is no line
            offered=mapping.model,
            periods=group_periods(roles),
            polled=mapping,
        )
        found[name] = VirtualProfile(with_quarter(site, profile), live_members, live_parts)
    return found


def _polled_roles(profile: Profile) -> dict[str, float]:
    return polled_roles(profile.mapping.model, profile.offered, profile.periods)


class VirtualMeters(Service):
    """All virtual meters of a site. It must hear of a sample after the ledger, whose shifts go into the sums."""

    def __init__(
        self,
        devices: dict[str, Device],
        ledger: Ledger,
        listeners: Listeners,
        clock: SteadyClock,
        faults: FaultRegister,
    ) -> None:
        self.meters: dict[str, VirtualMeter] = {}
        self._devices = devices
        self._ledger = ledger
        self._listeners = listeners
        self._clock = clock
        self._faults = faults
        self._sums_with: dict[str, list[VirtualMeter]] = {}
        """By the name of a real meter, the virtual meters that it is a member of."""

    def keep_only(self, wanted: Mapping[str, VirtualProfile]) -> list[Device]:
        """Removes the others, and returns them. Nothing is published until `add`."""
        self._sums_with = {}
        leaving = [meter.device for name, meter in self.meters.items() if wanted.get(name) != meter.described]
        for device in leaving:
            device.enter(MeterState.RETIRED, "")
            del self.meters[device.name]
            del self._devices[device.name]
        return leaving

    def add(self, wanted: Mapping[str, VirtualProfile]) -> list[Device]:
        """Adds the new ones, and returns them. The real devices must be in place, for the ledger to follow them."""
        added = []
        summed_totals: dict[str, set[str]] = {}
        for name, described in wanted.items():
            if name not in self.meters:
                added.append(self._add(name, described))
            meter = self.meters[name]
            meter.find_sources()
            energy = meter.device.groups.get("energy")
            for member in described.members:
                self._sums_with.setdefault(member, []).append(meter)
                if energy:
                    summed_totals.setdefault(member, set()).update(energy.names)
        real_meters = [device for device in self._devices.values() if not device.is_virtual]
        self._ledger.follow(real_meters, summed_totals)
        return added

    def publish_all(self) -> None:
        """Publishes those whose members are online. The outputs must have heard of the devices."""
        for meter in self.meters.values():
            meter.follow_members()
            if meter.device.online:
                for group in meter.sources:
                    meter.publish(group)

    def on_sample(self, device: Device, sample: Sample) -> None:
        if self._sums_with:
            for meter in self._sums_with.get(device.name, ()):
                meter.on_member_sample(device, sample)

    def on_availability(self, device: Device) -> None:
        for meter in self._sums_with.get(device.name, ()):
            meter.follow_members()

    def _add(self, name: str, described: VirtualProfile) -> Device:
        device = Device(described.profile, "", self._listeners, self._clock, self._faults.reporter(name))
        self._devices[name] = device
        self.meters[name] = VirtualMeter(device, described, self._devices, self._ledger)
        return device
