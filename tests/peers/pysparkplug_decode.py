"""Decodes Sparkplug messages with pysparkplug: `[[kind, device, hex], ...]` on stdin, and their metrics on stdout."""

import json
import sys

import pysparkplug

births, decoded = {}, []
for kind, device, payload in json.load(sys.stdin):
    found = pysparkplug.MessageType(kind).payload.decode(bytes.fromhex(payload), birth=births.get(device))
    if kind.endswith("BIRTH"):
        births[device] = found
    metrics = getattr(found, "metrics", ())
    decoded.append(
        [{"name": one.name, "alias": one.alias, "type": one.datatype.name, "value": one.value} for one in metrics]
    )
json.dump(decoded, sys.stdout, default=str)
