import msgspec

from config.settings import Settings


def test_every_default_is_within_its_own_range():
    assert msgspec.convert(msgspec.to_builtins(Settings()), Settings) == Settings()
