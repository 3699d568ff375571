"""Keeps late and doubled replies from being taken for another request's, where replies do not name their request."""

from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

Request = TypeVar("Request")
_REMEMBERED = 16


class LateReplies(Generic[Request]):
    """The requests to one meter whose replies may still come, oldest first.

    A meter answers in order. So once a reply of another shape has come, none of the earlier ones can follow. A request
    is `safe` to send when no late reply has its shape; otherwise the link first sends a fence, which is any harmless
    request of a different shape.
    """

    def __init__(self, shape: Callable[[Request], Hashable]) -> None:
        self._shape = shape
        self._awaited: list[tuple[Hashable, Request | None]] = []
        self._last: tuple[Request, object] | None = None
        self._last_refused = False

    @property
    def any(self) -> bool:
        return bool(self._awaited)

    def best_fence(self, fences: Iterable[Request]) -> Request:
        """The one whose reply rules out the most late replies; the first of equals."""
        return max(fences, key=self.ruled_out_by)

    def ruled_out_by(self, request: Request) -> int:
        shapes = [shape for shape, _ in self._awaited]
        return shapes.index(self._shape(request)) if self._shape(request) in shapes else len(shapes)

    def clear_for(self, write: Request) -> bool:
        """Stricter than `safe`, since a write cannot be asked again: no late or doubled reply could pass for it."""
        could_double = self._last is not None and (
            self._last_refused or self._shape(self._last[0]) == self._shape(write)
        )
        return not self._awaited and not could_double

    def safe(self, request: Request) -> bool:
        shape = self._shape(request)
        return all(other == request for other_shape, other in self._awaited if other_shape == shape)

    def suspect(self, request: Request) -> None:
        """Bytes from before the connection could look like the reply to this request."""
        self._awaited.append((self._shape(request), None))

    def unanswered(self, request: Request) -> None:
        entry = (self._shape(request), request)
        if self._awaited[-1:] != [entry]:
            self._awaited = [*self._awaited[-_REMEMBERED:], entry]

    def answered(self, request: Request, reply: object, *, refusal: bool = False) -> bool:
        """Notes a reply, and says whether it surely belongs to the request. A refusal has no shape of its own."""
        last = self._last
        self._last = (request, reply)
        self._last_refused = refusal
        doubled = last is not None and last[1] == reply and last[0] != request
        if refusal:
            certain = not doubled and all(other == request for _, other in self._awaited)
            if self._awaited or doubled:
                del self._awaited[:1]
                self.unanswered(request)
            return certain
        if doubled and last is not None:
            self.unanswered(last[0])
        certain = self.safe(request)
        del self._awaited[: self.ruled_out_by(request)]
        if self._awaited:
            self.unanswered(request)
        return certain
