"""Bounds the work of decoding what a client sent. asyncua believes every length and follows any nesting."""

from asyncua.common.utils import Buffer
from asyncua.ua import uaerrors

from bridge.outputs.opcua import limits

_COST_OF_A_MASK = 5
"""A field of one byte is mostly the start of a further value, which costs far more than a number."""


class Allowance:
    """How many more fields may be decoded: in one request, and before the event loop has its next turn."""

    def __init__(self) -> None:
        self._in_request = limits.FIELDS_IN_REQUEST
        self._in_operation = limits.FIELDS_IN_OPERATION

    def begin_operation(self) -> None:
        self._in_operation = limits.FIELDS_IN_OPERATION

    def spend(self, fields: int) -> None:
        self._in_request -= fields
        self._in_operation -= fields
        if self._in_request < 0 or self._in_operation < 0:
            raise uaerrors.BadEncodingLimitsExceeded


class LimitedBuffer:
    """Stands in for a `Buffer` before asyncua's decoders."""

    def __init__(self, data: Buffer, allowance: Allowance | None = None) -> None:
        self._data = data
        self.allowance = allowance or Allowance()

    def __len__(self) -> int:
        return len(self._data)

    def read(self, size: int) -> bytes:
        if size < 0:  # a Buffer would step back, and an array of such elements would never end
            raise uaerrors.BadDecodingError
        self.allowance.spend(_COST_OF_A_MASK if size == 1 else 1)
        data: bytes = self._data.read(size)
        return data

    def copy(self, size: int = -1) -> "LimitedBuffer":
        return LimitedBuffer(self._data.copy(size), self.allowance)

    def skip(self, size: int) -> None:
        self._data.skip(size)
