import pytest

from bridge.mapping import Context, load_mapping, read_plan
from bridge.mapping.options import Options


@pytest.fixture
def load(tmp_path):
    def load(content, addressing=None, name="meter.csv", **settings):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        pairs = {key: tuple(value.items()) if isinstance(value, dict) else value for key, value in settings.items()}
        return load_mapping(str(path), Options(addressing, **pairs))

    return load


@pytest.fixture
def values():
    """Decodes a list's points from registers given as {table: {address: word}}."""

    def values(mapping, group="live", **tables):
        names = mapping.model.groups[group].names
        plan = read_plan(mapping, group, names, Context())
        words = [tables[span.space.name][span.start + cell] for span in plan.spans for cell in range(span.count)]
        decoded, _ = plan.decode(b"".join(word.to_bytes(2) for word in words))
        return dict(zip(names, decoded, strict=True))

    return values
