"""The site's own history: what each meter is called, and what was part of each virtual meter. No I/O and no clock.

Energy is stored under the key of an *account*, which never changes. A name leads to its accounts.
"""

from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count

from bridge.config import SiteConfig
from bridge.config.former_names import Renamable
from bridge.config.virtual import Part, netted
from bridge.energy.ledger.members import Listing, Membership, first_memberships, memberships_after
from bridge.model.times import FOREVER


@dataclass(frozen=True, slots=True)
class Account:
    """A device or a virtual meter, through all its names."""

    key: str
    name: str
    revision: int = 0
    """Rises with each change. Where the site's files differ, the highest one holds."""
    changed_at: int = 0
    is_in_site: bool = True
    """The site file had it when it was last applied."""
    since: int | None = None
    """When the site file first had it. None for one of format 1."""
    zone: str | None = None
    members: tuple[Membership, ...] | None = None
    """None for a real meter."""


class Accounts:
    """All accounts that a site has ever had."""

    def __init__(self, accounts: Iterable[Account] = ()) -> None:
        """Of several revisions of an account, it keeps the latest. Shards may make one twice; the first holds."""
        in_order = sorted(accounts, key=lambda account: (account.key, account.revision, -account.changed_at))
        self.by_key = {account.key: account for account in in_order}
        self._by_name: dict[str, list[Account]] = {}
        for account in self.by_key.values():
            self._by_name.setdefault(account.name, []).append(account)

    @property
    def names(self) -> list[str]:
        """Also those of meters that have left the site."""
        return list(self._by_name)

    def named(self, name: str) -> list[Account]:
        """A name has several if it got its `formerly` late. New energy goes to the first."""
        return self._by_name.get(name, [])

    def keys(self, name: str) -> list[str]:
        return [account.key for account in self.named(name)]

    def zone_of(self, name: str) -> str | None:
        return next((account.zone for account in self.named(name) if account.zone), None)

    def is_sum(self, name: str) -> bool:
        return self.parts(name) != [Part(name)]

    def parts(self, name: str) -> list[Part]:
        """The real meters that make up the name's energy. A real meter is its own only part."""
        return netted(self._parts(Part(name, end=self._end_of_sum(name)), ()))

    def after(self, site: SiteConfig, now: int) -> "Accounts":
        """The accounts once this site file is applied."""
        now = max([now, *(account.changed_at for account in self.by_key.values())])  # whatever the clock says
        zones = site.zones()
        renamed = Accounts(self._renamed(site, now))
        listings = renamed._listings(site)
        changed = []
        for account in renamed.by_key.values():
            known = self.by_key.get(account.key)
            new = replace(account, is_in_site=account.name in zones, zone=zones.get(account.name, account.zone))
            if new.is_in_site:
                members = renamed._members_after(account, listings.get(account.name), now, is_new=known is None)
                new = replace(new, members=members)
            if new != known:
                new = replace(new, revision=account.revision + 1, changed_at=now)
            changed.append(new)
        return Accounts(changed)

    def not_later_than(self, now: int) -> "Accounts":
        """For a clock that is right. A change that a wrong one has dated in the future would put off all later ones."""
        return Accounts(
            replace(account, revision=account.revision + 1, changed_at=now) if account.changed_at > now else account
            for account in self.by_key.values()
        )

    def _end_of_sum(self, name: str) -> int:
        """A virtual meter that was removed counts no more, though its members go on for someone else."""
        accounts = self.named(name)
        if any(account.is_in_site for account in accounts):
            return FOREVER
        return max((account.changed_at for account in accounts if account.members), default=FOREVER)

    def _parts(self, whole: Part, within: tuple[str, ...]) -> Iterator[Part]:
        memberships = next((account.members for account in self.named(whole.name) if account.members), None)
        if memberships is None:
            yield whole
            return
        for membership in memberships:
            member = self.by_key.get(membership.account)
            name = member.name if member else membership.account
            part = Part(name, membership.factor, membership.start, membership.end).within(whole)
            if part.start >= part.end or name in within:
                continue
            if name == whole.name:  # for that time it was a real meter
                yield part
            else:
                yield from self._parts(part, (*within, whole.name))

    def _renamed(self, site: SiteConfig, now: int) -> list[Account]:
        """All accounts under their new names, and a new one for each name that has none."""
        accounts = dict(self.by_key)
        meters: list[Renamable] = [*site.devices, *site.virtual]
        for meter in meters:
            own = self.named(meter.name)
            former = [account for name in meter.formerly for account in self.named(name)]
            if own and former and not _is_late_formerly(former, own):
                free = _unused(meter.name, self._by_name)
                accounts |= {account.key: replace(account, name=free) for account in own}
            accounts |= {account.key: replace(account, name=meter.name) for account in former}
            if not own and not former:
                key = _unused(meter.name, accounts)
                accounts[key] = Account(key, meter.name, since=now)
        return list(accounts.values())

    def _listings(self, site: SiteConfig) -> dict[str, list[Listing]]:
        return {
            meter.name: [
                Listing(self.keys(part.name)[0], part.factor, _given(part.start), _given(part.end))
                for part in meter.parts(site.timezone)
            ]
            for meter in site.virtual
        }

    def _members_after(
        self, account: Account, listings: Sequence[Listing] | None, now: int, *, is_new: bool
    ) -> tuple[Membership, ...] | None:
        """`listings` is None for a real meter. One that becomes virtual, or was so, is its own member for a time."""
        namesakes = self.named(account.name)
        histories = [other for other in namesakes if other.members]
        if account is not namesakes[0] or (listings is None and not histories):
            return None
        itself = [Listing(account.key, 1)]
        if not histories and is_new:
            return first_memberships(listings or itself)
        known = first_memberships(itself)
        if histories:
            oldest = min(histories, key=lambda other: other.is_in_site)  # after a late `formerly`, the one that left
            known = tuple(map(self._under_first_key, oldest.members or ()))
            if not oldest.is_in_site:
                known = _after_absence(known, listings or itself, left_at=oldest.changed_at)
        return memberships_after(known, listings or itself, now)

    def _under_first_key(self, membership: Membership) -> Membership:
        member = self.by_key.get(membership.account)
        key = self.keys(member.name)[0] if member else membership.account
        listing = membership.listing and membership.listing._replace(account=key)
        return membership._replace(account=key, listing=listing)


def _after_absence(known: Sequence[Membership], listings: Sequence[Listing], left_at: int) -> tuple[Membership, ...]:
    """A virtual meter is back in the site file. The members that it no longer has count only until it left."""
    listed = {listing.account for listing in listings}
    staying = [membership.listing for membership in known if membership.listing and membership.account in listed]
    return memberships_after(known, staying, left_at)


def _is_late_formerly(former: Sequence[Account], own: Sequence[Account]) -> bool:
    """Whether the meter has run under its new name for a while. Otherwise that name was another meter's."""
    has_left = not any(account.is_in_site and account.revision for account in former)
    left_at = max(account.changed_at for account in former)
    were_side_by_side = any(account.since is not None and account.since < left_at for account in own)
    return has_left and not were_side_by_side and any(account.is_in_site for account in own)


def _unused(name: str, used: Container[str]) -> str:
    """The name, or else one that no site file can hold."""
    candidates = (name if number == 0 else f"{name}~{number}" for number in count())
    return next(candidate for candidate in candidates if candidate not in used)


def _given(time: int) -> int | None:
    return None if abs(time) == FOREVER else time
