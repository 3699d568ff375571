"""Puts a meter to the tests of a mapping's `identity` and `conditions`."""

import math
from fnmatch import fnmatchcase

from bridge.devices.base import Adapter
from bridge.mapping import Extent, read_plan
from bridge.mapping.spec import Expected, Test, ValueTest, Variant
from bridge.model import Refused, Value

ABSENT = "absent"
"""Stands in a test for a point that the meter refuses, or that has no value."""

Answers = dict[Extent, bytes | None]
"""By space, start and count; None for a refusal."""


class Examination:
    """Asks the meter for each point once, and only when a test needs it."""

    def __init__(self, adapter: Adapter, answers: Answers | None = None) -> None:
        self._adapter = adapter
        self._answers = {} if answers is None else answers
        self.values: dict[str, Value] = {}

    async def value(self, key: str) -> Value:
        if key not in self.values:
            adapter = self._adapter
            (group, _, name) = key.partition(".")
            plan = read_plan(adapter.mapping, group, (name,), adapter.base_context(adapter.config))
            replies = []
            for span in plan.spans:
                if span.extent not in self._answers:
                    try:
                        self._answers[span.extent] = await adapter.read(span)
                    except Refused:
                        self._answers[span.extent] = None
                replies.append(self._answers[span.extent])
            self.values[key] = None if None in replies else plan.decode(b"".join(filter(None, replies)))[0][0]
        return self.values[key]

    async def passes(self, test: Test) -> bool:
        for key, expected in test.items():
            value = await self.value(key)
            alternatives = expected if isinstance(expected, tuple) else (expected,)
            if not any(_is(value, one) for one in alternatives):
                return False
        return True

    async def variant(self, *, sure: bool = False, likely: bool = False) -> Variant | None:
        """The first variant that fits. `sure` leaves out the guesses, and `likely` asks for their further signs."""
        for variant in self._adapter.mapping.identity:
            if variant.guess is not None and sure:
                continue
            if await self.passes(variant.when) and (not likely or await self.passes(variant.guess or {})):
                return variant
        return None

    async def conditions(self) -> frozenset[str]:
        held = set()
        for name, tests in self._adapter.mapping.conditions.items():
            for test in tests:
                if name not in held and await self.passes(test):
                    held.add(name)
        return frozenset(held)

    def findings(self) -> str:
        """What the meter has answered, in words. It leaves readings out, which mean nothing if the meter is another."""
        told = {key: value for key, value in self.values.items() if key.startswith("identity.")}
        return ", ".join(f"{key} is {ABSENT if value is None else repr(value)}" for key, value in told.items())


def exclude_each_other(first: Test, second: Test) -> bool:
    """Whether the two tests ask one point for numbers that cannot both hold."""
    return not all(_may_overlap(first[key], second[key]) for key in first.keys() & second.keys())


def _may_overlap(first: Expected | tuple[Expected, ...], second: Expected | tuple[Expected, ...]) -> bool:
    if isinstance(first, tuple):
        return any(_may_overlap(one, second) for one in first)
    if isinstance(second, tuple):
        return any(_may_overlap(first, one) for one in second)
    return max(_lowest(first), _lowest(second)) <= min(_highest(first), _highest(second))


def _lowest(expected: Expected) -> float:
    limit = expected.low if isinstance(expected, ValueTest) else expected
    return limit if isinstance(limit, int | float) else -math.inf


def _highest(expected: Expected) -> float:
    limit = expected.high if isinstance(expected, ValueTest) else expected
    return limit if isinstance(limit, int | float) else math.inf


def _is(value: Value, expected: Expected) -> bool:
    if isinstance(expected, ValueTest):
        if expected.other_than is not None:
            return not _is(value, expected.other_than)
        if not isinstance(value, int | float):
            return False
        return (expected.low is None or expected.low <= value) and (expected.high is None or value <= expected.high)
    if expected == ABSENT or value is None:
        return expected == ABSENT and value is None
    return fnmatchcase(str(value).lower(), expected.lower()) if isinstance(expected, str) else value == expected
