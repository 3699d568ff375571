from collections import deque

from hypothesis import given, settings
from hypothesis import strategies as st

from bridge.links.late_replies import LateReplies

FENCE = ("fence", 0)


@settings(max_examples=500)
@given(st.lists(st.tuples(st.sampled_from("ab"), st.integers(1, 3), st.sampled_from(["prompt", "late", "lost"]))))
def test_a_reply_is_only_ever_taken_for_its_own_request(steps):
    """Requests are (shape, address). The meter answers in order, and its reply shows only the shape."""
    late_replies, on_the_way = LateReplies(lambda request: request[0]), deque()
    for shape, address, fate in steps:
        request = (shape, address) if late_replies.safe((shape, address)) else FENCE
        if fate != "lost":
            on_the_way.append(request)
        reply = None
        while fate != "late" and on_the_way and (reply is None or reply[0] != request[0]):
            reply = on_the_way.popleft()
        if reply is None or reply[0] != request[0]:
            late_replies.unanswered(request)
        elif late_replies.answered(request, reply):
            assert reply == request


def test_a_fence_makes_the_request_safe_again():
    late_replies = LateReplies(lambda request: request[0])
    late_replies.unanswered(("a", 1))
    assert late_replies.safe(("a", 1))
    assert not late_replies.safe(("a", 2))
    assert late_replies.answered(FENCE, "x")
    assert late_replies.safe(("a", 2))


def test_the_same_bytes_for_another_request_may_be_a_double():
    late_replies = LateReplies(lambda request: request[0])
    assert late_replies.answered(("a", 1), "x")
    assert not late_replies.answered(("a", 2), "x")
    assert not late_replies.safe(("a", 2))


def test_a_write_needs_a_fence_after_a_reply_that_would_look_like_its_own():
    late_replies = LateReplies(lambda request: request[0])
    late_replies.answered(("write", 1), "ack")
    assert not late_replies.clear_for(("write", 2))
    late_replies.answered(FENCE, "refused", refusal=True)
    assert not late_replies.clear_for(("write", 2))
    late_replies.answered(FENCE, "x")
    assert late_replies.clear_for(("write", 2))


def test_fences_take_turns_when_one_of_them_went_unanswered_itself():
    late_replies, fences = LateReplies(lambda request: request[0]), [FENCE, ("other fence", 0)]
    for request in (*fences, ("a", 1)):
        late_replies.unanswered(request)
    for reply in range(2):
        late_replies.answered(late_replies.best_fence(fences), reply)
    assert late_replies.safe(("a", 2))
