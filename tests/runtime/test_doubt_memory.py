"""What is remembered of a meter follows it to its new name."""

from tests.runtime.test_list_doubts import WHOLE, Registers, add_listed, entry, feed


async def test_a_contradiction_stays_with_its_meter_when_formerly_is_removed(plant):
    await add_listed(plant, Registers().put(0, ">5i", 2297, 420, 812, 3, 5), WHOLE)
    feed((await plant.start(passive=True)).device("m"), lambda now: 4000, lambda now: 40)
    await plant.stop()
    for name, formerly, doubts in (("new", ["m"], 1), ("new", [], 1), ("m", [], 0)):
        entry(plant).update(name=name, formerly=formerly)
        assert len((await plant.start(passive=True)).device(name).doubts.doubts) == doubts
        await plant.stop()
