"""The OPC UA server."""

from bridge.outputs.opcua.lean_import import defer_unused_parts

defer_unused_parts()

from bridge.outputs.opcua.output import OpcUaOutput  # noqa: E402

OUTPUT = OpcUaOutput

__all__ = ["OUTPUT"]
