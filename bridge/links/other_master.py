"""Notices a second master on a line whose replies do not name their request, and what its replies look like."""

import asyncio
from collections import deque
from collections.abc import Hashable
from functools import cached_property

from bridge.faults import LOSS_SHOWN_FOR, FaultKind
from bridge.model import NoResponse
from bridge.transports import Wire

_LONGEST_DELAY = 120.0  # of a reply to one of our own requests
_MOST_OWED = 64
_MOST_DOUBLES = 8
_SURE_AFTER = 3
_BRIEFLY = 15.0
"""Seconds of doubt after the first frames of a shape. Noise can forge a frame, but a master keeps asking."""


class OtherMaster:
    """A whole frame that is no late or doubled reply to one of our requests is another master's.

    A shape is what a reply shows of its request. Any reply of a shape that the other master's have had may be its.
    It may also have shapes that were not heard yet. So while it is there, a link follows each read with a fence: if
    the reply that was taken was that master's, the true one comes before the fence's, and `has_rival` tells.
    """

    def __init__(self, wire: Wire) -> None:
        self.shapes: dict[Hashable, float] = {}
        """Of its frames, with the time until which each is doubted. Empty on a line that is ours alone."""
        self._wire = wire
        self._time = asyncio.get_running_loop().time

    # These are made when first used, which on Modbus TCP is never.

    @cached_property
    def _heard(self) -> deque[tuple[Hashable, float]]:
        return deque(maxlen=_MOST_OWED)

    @cached_property
    def _owed(self) -> deque[tuple[tuple[Hashable, ...], float]]:
        return deque(maxlen=_MOST_OWED)

    @cached_property
    def _own(self) -> deque[object]:
        return deque(maxlen=_MOST_DOUBLES)

    @cached_property
    def _since_read(self) -> deque[tuple[Hashable, object]]:
        return deque(maxlen=_MOST_OWED)

    def begin_read(self) -> None:
        self._since_read.clear()

    def has_rival(self, frame: object, shape: Hashable) -> bool:
        """Whether another frame that could be the reply has come since `begin_read`."""
        return any(its_shape == shape and other != frame for its_shape, other in self._since_read)

    def is_present(self) -> bool:
        return any(map(self.uses, list(self.shapes)))

    def expect(self, frame: object) -> None:
        """One of our own, which may come once more."""
        self._own.append(frame)

    def expect_late(self, *shapes: Hashable) -> None:
        """One reply, of any of these shapes, may still come."""
        self._owed.append((shapes, self._time()))

    def overheard(self, frame: object, shape: Hashable) -> None:
        """A whole frame that was not taken as an answer."""
        now = self._time()
        self._since_read.append((shape, frame))
        if frame in self._own:
            self._own.remove(frame)
        elif owed := next((owed for owed in self._owed if shape in owed[0] and now - owed[1] < _LONGEST_DELAY), None):
            self._owed.remove(owed)
            self.expect(frame)
        else:
            self._heard.append((shape, now))
            times = sum(other == shape and now - when < LOSS_SHOWN_FOR for other, when in self._heard)
            self.shapes[shape] = now + (LOSS_SHOWN_FOR if times >= _SURE_AFTER else _BRIEFLY)
            message = (
                f"another master uses {self._wire.place}: frames come that the bridge did not ask for. Values that"
                " could be that master's are withheld. Stop it, or let it read through `modbus_server`"
            )
            self._wire.faults.report(FaultKind.SECOND_MASTER, message, lasts=max(self.shapes.values()) - now)

    def uses(self, shape: Hashable) -> bool:
        if shape in self.shapes and self._time() > self.shapes[shape]:
            del self.shapes[shape]
        return shape in self.shapes

    def doubt(self, address: int) -> NoResponse:
        return NoResponse(
            f"the replies of address {address} on {self._wire.place} cannot be told from those to another master."
            " Stop that master."
        )
