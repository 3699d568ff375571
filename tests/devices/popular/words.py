"""A device that holds exactly the words that a test puts in it."""

import struct

from bridge.simulator.popular.table import TableMeter


class Words(TableMeter):
    """Answers any read, with 0 where nothing was put."""

    model = "words"

    def __init__(self):
        super().__init__()
        self.tables = {"holding": {}, "input": {}}
        self.alone = {}

    def put(self, address, data, table="holding"):
        data = bytes.fromhex(data) if isinstance(data, str) else data
        self.tables[table] |= enumerate(struct.unpack(f">{len(data) // 2}H", data), address)
        return self

    def text(self, address, text, registers):
        return self.put(address, text.encode().ljust(2 * registers, b"\0"))

    def floats(self, address, *values, table="holding"):
        return self.put(address, struct.pack(f">{len(values)}f", *values), table)

    def read(self, address, count):
        if count == 1 and address in self.alone:
            return [self.alone[address]]
        return [self.tables["holding"].get(register, 0) for register in range(address, address + count)]

    def read_inputs(self, address, count):
        return [self.tables["input"].get(register, 0) for register in range(address, address + count)]


async def read_as(plant, model, meter, groups=("live", "energy"), **settings):
    """By point: its value, or its quality."""
    await plant.add([meter], names=["m"], device={"model": model, **settings}, timeout="5s")
    site, found = await plant.start(passive=True), {}
    for group in groups:
        state = (await site.read("m", group)).state()
        found |= {f"{group}.{name}": state.quality.get(name, value) for name, value in state.values.items()}
    return found
