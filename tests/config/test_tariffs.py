"""The settings `tariffs` and `holidays`."""

from datetime import date

import pytest

from bridge.config import load_config
from bridge.model import ConfigError


def load(tmp_path, text):
    (tmp_path / "site.yaml").write_text(text)
    return load_config(tmp_path / "site.yaml")


def test_times_and_dates_read_as_people_type_them(tmp_path):
    site = load(
        tmp_path,
        "tariffs:\n- {name: 1, days: 'Mon, tue', months: 7, from: 6:00, until: 22:00}\n"
        "- {name: late, from: 23:00, until: 00:00}\n- name: rest\nholidays: [2026-12-25, '2026-12-26']",
    )
    first, late, _ = site.tariffs
    assert (first.name, first.days, first.months) == ("1", ("mon", "tue"), (7,))
    assert (first.since, first.until) == ("06:00", "22:00")
    assert [late.fits("sun", 1, time) for time in ("22:45", "23:00", "23:45", "00:00")] == [False, True, True, False]
    assert site.holidays == (date(2026, 12, 25), date(2026, 12, 26))


@pytest.mark.parametrize(
    ("window", "message"),
    [
        ("{name: a, from: '06:10'}", "a time on a quarter hour"),
        ("{name: a, from: 6}", "a time on a quarter hour"),
        ("{name: a, until: '24:15'}", "a time on a quarter hour"),
        ("{name: a, from: '06:00', until: '06:00'}", "are the same"),
        ("{name: a, days: []}", "days"),
        ("{name: a, days: [mo]}", "mon"),
        ("{name: a, months: [13]}", "months"),
        ("{name: ' ', days: [mon]}", "name"),
        ("{name: a}", "only the last tariff"),
        ("{name: a, days: [sat], from: '08:00'}", "move it up"),
    ],
)
def test_a_mistake_names_its_line(tmp_path, window, message):
    with pytest.raises(ConfigError, match=rf"site\.yaml:3.*{message}"):
        load(tmp_path, f"tariffs:\n- {{name: weekend, days: [sat, sun]}}\n- {window}\n- name: rest")


def test_no_quarter_hour_is_left_without_a_tariff(tmp_path):
    with pytest.raises(ConfigError, match="only a name, for all other times"):
        load(tmp_path, "tariffs: [{name: day, from: '06:00', until: '22:00'}]")


@pytest.mark.parametrize("holiday", ["25.12.2026", "12-25", "2026-02-30", "0001-01-01"])
def test_a_holiday_is_a_whole_date(tmp_path, holiday):
    with pytest.raises(ConfigError, match="a date such as"):
        load(tmp_path, f"holidays: [{holiday}]")
