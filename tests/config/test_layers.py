import re

import pytest

from config.errors import UsageError
from config.layers import Assignment, apply, from_flag, load
from config.settings import Settings


@pytest.fixture
def file(tmp_path):
    return tmp_path / "config.toml"


def refusal(file, environment=None, flags=()):
    with pytest.raises(UsageError) as caught:
        load(file, environment or {}, flags)
    return str(caught.value)


def test_missing_file_gives_the_defaults(file):
    assert load(file, {}).settings == Settings()


def test_each_layer_overrides_those_before_it_key_by_key(file):
    file.write_text("[network]\nttl = 2\nneighbours = 2\nkeepalive = 2\n")
    environment = {"VOUCHD_NETWORK__TTL": "3", "VOUCHD_NETWORK__NEIGHBOURS": "3"}
    view = load(file, environment, [from_flag("network.ttl=4")]).view()["settings"]
    assert view["network.ttl"] == {"value": 4, "origin": "--set"}
    assert view["network.neighbours"] == {"value": 3, "origin": "VOUCHD_NETWORK__NEIGHBOURS"}
    assert view["network.keepalive"] == {"value": 2, "origin": str(file)}
    assert view["network.max_neighbours"] == {"value": 32, "origin": "default"}


def test_variables_that_name_no_setting_are_left_alone(file):
    assert load(file, {"VOUCHD_HOME": "/srv", "OTHER_NETWORK__TTL": "1"}).settings == Settings()


def test_text_takes_the_type_of_its_setting():
    flags = ["network.discover=false", " trust.alpha = 0.5 ", "daemon.name=007", "downloads.checker=scan --level=2"]
    settings = apply(map(from_flag, flags)).settings
    assert settings.network.discover is False
    assert settings.trust.alpha == 0.5
    assert settings.daemon.name == "007"
    assert settings.downloads.checker == "scan --level=2"


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("[network]\nneighbors = 3", "network.neighbours"),
        ("[netwrok]\nttl = 3", "network.ttl"),
        ("[daemon]\nttl = 3", "network.ttl"),
        ("ttl = 3", "network.ttl"),
    ],
)
def test_unknown_setting_names_the_file_and_the_nearest_key(file, text, meant):
    file.write_text(text)
    message = refusal(file)
    assert str(file) in message
    assert f"Did you mean {meant}?" in message


def test_choice_may_be_written_in_capitals(file):
    assert load(file, {"VOUCHD_DAEMON__LOG_LEVEL": "DEBUG"}).settings.daemon.log_level == "debug"


def test_wrong_choice_lists_the_choices(file):
    message = refusal(file, {"VOUCHD_DAEMON__LOG_LEVEL": "loud"})
    assert "VOUCHD_DAEMON__LOG_LEVEL" in message
    assert "debug, info, warning, error" in message


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("network.ttl", 0),
        ("network.ttl", 8),
        ("network.ttl", 2.5),
        ("network.ttl", True),
        ("network.ttl", "many"),
        ("network.flood_wait", "inf"),
        ("network.flood_wait", 0),
        ("network.discover", "perhaps"),
        ("trust.alpha", float("nan")),
        ("trust.alpha", "nan"),
        ("trust.alpha", "0,3"),
        ("epochs.a", 0),
        ("daemon.name", "x" * 33),
        ("limits.voters", [1]),
    ],
)
def test_bad_value_is_refused_with_its_key_and_origin(key, value):
    with pytest.raises(UsageError, match=re.escape(f"{key} cannot be {value!r} (here)")):
        apply([Assignment(key, value, "here")])


def test_flag_without_a_value_shows_the_form():
    with pytest.raises(UsageError, match=r"section\.key=value"):
        from_flag("network.ttl")


def test_broken_toml_names_the_file_and_line(file):
    file.write_text("[network]\nttl = \n")
    message = refusal(file)
    assert str(file) in message
    assert "line 2" in message


def test_folder_in_place_of_the_file_is_reported(file):
    file.mkdir()
    assert refusal(file).startswith(f"Cannot read {file}")


def test_list_is_an_array_in_the_file_and_has_commas_elsewhere(file):
    file.write_text('[sharing]\nignore = ["*.tmp", "a, b"]')
    assert load(file, {}).settings.sharing.ignore == ("*.tmp", "a, b")
    assert load(file, {"VOUCHD_SHARING__IGNORE": "*.iso, raw/,"}).settings.sharing.ignore == ("*.iso", "raw/")
    assert load(file, {}, [from_flag("sharing.ignore=")]).settings.sharing.ignore == ()


@pytest.mark.parametrize(
    ("value", "meant"),
    [
        (1500, 1500),
        ("1500", 1500),
        ("500k", 500_000),
        ("2MiB", 2 * 1024**2),
        ("4.1 MB/s", 4_100_000),
        ("1TiB", 1024**4),
    ],
)
def test_bytes_may_have_a_unit(value, meant):
    assert apply([Assignment("network.upload_limit", value, "here")]).settings.network.upload_limit == meant


@pytest.mark.parametrize("value", ["fast", "-1k", "1,5M", "8Mbit", "", "5i"])
def test_bytes_that_cannot_be_read_show_the_form(value):
    with pytest.raises(UsageError, match=r"network\.upload_limit cannot be .* \(here\).*2MiB"):
        apply([Assignment("network.upload_limit", value, "here")])
