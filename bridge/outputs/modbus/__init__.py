"""A read-only Modbus TCP server, through which other programs share the bridge's lines."""

from bridge.outputs.modbus.server import ModbusServer

OUTPUT = ModbusServer
