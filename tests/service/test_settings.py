import re
from dataclasses import fields

import pytest

from service.settings import Settings, variable
from tests.deployment import ROOT


def test_a_flag_wins_over_its_variable_and_an_empty_variable_is_unset():
    environment = {"SNELL_PORT": "1", "SNELL_WORKERS": "", "SNELL_MAX_BODY_BYTES": "2 MiB"}
    settings = Settings.load({"port": "2"}, environment)
    assert (settings.port, settings.workers, settings.max_body_bytes) == (2, None, 2 << 20)


def test_the_port_variable_of_a_kubernetes_service_is_no_setting():
    assert Settings.load({}, {"SNELL_PORT": "tcp://127.0.0.1:80"}).port == 8000


def test_the_defaults_are_the_contracts():
    settings = Settings.load({}, {})
    assert (settings.host, settings.port) == ("127.0.0.1", 8000)
    assert settings.retention_seconds == 7 * 24 * 3600


def test_settings_reach_a_child_unchanged():
    settings = Settings(api_keys=("a", "b"), allow_anonymous=True, max_seconds=1e9, workers=3)
    assert Settings.load({}, settings.environment()) == settings


def test_keys_are_not_shown():
    assert "s3cret" not in repr(Settings(api_keys=("s3cret",)))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("port", "65536"),
        ("port", "http"),
        ("workers", "0"),
        ("workers", "_"),
        ("max_seconds", "nan"),
        ("max_body_bytes", "lots"),
        ("allow_anonymous", "maybe"),
        ("log_level", "loud"),
        ("api_keys", " , "),
    ],
)
def test_a_bad_value_names_where_it_came_from(name, text):
    with pytest.raises(ValueError, match=f"^{variable(name)} must"):
        Settings.load({}, {variable(name): text})
    with pytest.raises(ValueError, match=f"^--{name.replace('_', '-')} must"):
        Settings.load({name: text}, {})


def test_the_manual_lists_every_setting():
    listed = re.findall(r"^\| `(SNELL_\w+)`", (ROOT / "docs/operations.md").read_text(), re.M)
    assert sorted(listed) == sorted(variable(each.name) for each in fields(Settings))
