from bridge.storage.series import Stretch


async def series(history, device, point, stretch=None):
    """All entries, each a time, a value and a flaw."""
    return [entry async for page in history.series(device, point, stretch or Stretch.onward(0)) for entry in page]
