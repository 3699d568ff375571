"""Why a broker has refused or ended a connection, and what the user can check."""

from dataclasses import dataclass

from paho.mqtt.reasoncodes import ReasonCode

from bridge.faults import FaultKind
from bridge.outputs.mqtt.messages import Version
from bridge.outputs.mqtt.window import Window

_TOO_FAST = ("Quota exceeded", "Message rate too high")
_MAYBE_TOO_LARGE = ("Packet too large", "Unspecified error")
_UNKNOWN_VERSION = "Unsupported protocol version"
_NOT_UNDERSTOOD = ("Unspecified error", "Malformed packet", "Protocol error", "Implementation specific error")
_OLD_CODES_FOR_UNKNOWN_VERSION = (0x01, 0x84)
_NO_RETAIN = "If the broker allows no retained messages, set `mqtt.retain: false`"


@dataclass(frozen=True, slots=True)
class Ending:
    """The end of a connection."""

    reason: str
    kind: FaultKind = FaultKind.BROKER_UNREACHABLE
    was_thrown_out: bool = False
    """The broker ended the connection, and no limit of its explains that."""
    lacks_version: bool | None = None
    """Whether the broker lacks this version of MQTT. None if it has said nothing that tells."""


SILENCE = Ending("it has stopped answering. Check the network")


class Diagnosis:
    """Explains the end of one connection. Where that shows a limit of the broker, the next connection keeps to it."""

    def __init__(self, window: Window, version: Version) -> None:
        self.will_is_retained = False
        self._window = window
        self._limits = window.limits
        self._version = version

    def of_old_answer(self, code: int) -> Ending:
        """The broker has answered a CONNECT of MQTT 5 in an earlier version."""
        lacks_version = True if code in _OLD_CODES_FOR_UNKNOWN_VERSION else None
        reason = "it does not answer in MQTT 5. Check mqtt.protocol"
        return Ending(reason, FaultKind.BROKER_REFUSES, lacks_version=lacks_version)

    def of_refusal(self, reason: ReasonCode) -> Ending:
        lacks_version = None if str(reason) in _NOT_UNDERSTOOD else reason == _UNKNOWN_VERSION
        advice = "Check mqtt.username, mqtt.password and mqtt.protocol"
        if reason == "Retain not supported":
            self._limits.retain = False
            advice = f"The bridge goes on without. {_NO_RETAIN}"
        elif reason == "QoS not supported":
            self._limits.will_qos = 0
            advice = "The bridge goes on with QoS 0"
        elif self.will_is_retained and self._version != 5:
            advice += f". {_NO_RETAIN}"
        message = f"it refuses the connection ({reason}). {advice}"
        return Ending(message, FaultKind.BROKER_REFUSES, lacks_version=lacks_version)

    def of_disconnect_packet(self, reason: str) -> Ending:
        if reason in _MAYBE_TOO_LARGE and (ending := self._of_size_trial()):
            return ending
        if reason in _TOO_FAST:
            self._limits.slow_down()
        return Ending(f"it ended the connection ({reason})", was_thrown_out=reason not in _TOO_FAST)

    def of_hang_up(self, *, was_accepted: bool) -> Ending:
        if ending := self._of_size_trial():
            return ending
        if was_accepted and self._limits.limit_may_be_smaller:
            return Ending("it hangs up even on small messages. Set mqtt.max_message_size to its limit")
        advice = "the network, and that no other client has this id" if was_accepted else "mqtt.port and mqtt.tls"
        if self.will_is_retained:
            advice += f". {_NO_RETAIN}"
        return Ending(f"the connection was closed. If this repeats, check {advice}", was_thrown_out=was_accepted)

    def _of_size_trial(self) -> Ending | None:
        """Puts the end down to a message on trial, if there is one."""
        trial = self._window.trial
        if trial is None:
            return None
        self._limits.hung_up_on(trial.packet_size)
        return Ending(
            f"it hung up on a message of {trial.packet_size} bytes on {trial.topic}, which may be more than it takes"
        )
