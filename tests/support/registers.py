"""A Modbus device that is nothing but its registers."""

import struct

from bridge.simulator.anr import AnrLan


class Registers(AnrLan):
    """`tables` is {function: {address: word}}. It refuses what is not there."""

    def __init__(self, address=1, **options):
        super().__init__(address, **options)
        self.tables = {1: {}, 2: {}, 3: {}, 4: {}}

    def put(self, address, layout, *values, function=3):
        data = struct.pack(layout, *values)
        self.tables[function] |= dict(enumerate(struct.unpack(f">{len(data) // 2}H", data), address))
        return self

    def answer(self, request):
        function, start, count = struct.unpack(">BHH", request[:5])
        words = [self.tables.get(function, {}).get(address) for address in range(start, start + count)]
        if None in words:
            return bytes([function | 0x80, 2])
        if function > 2:
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        size = -(-count // 8)
        return bytes([function, size]) + sum(bit << place for place, bit in enumerate(words)).to_bytes(size, "little")
