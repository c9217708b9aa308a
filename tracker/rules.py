"""Reads the tracker's rule file."""

from pathlib import Path

import msgspec

from config.errors import UsageError
from config.text import read_toml
from reputation.rules import Rules

DEFAULT = Path(__file__).with_name("rules.toml")


def load(path: Path) -> Rules:
    try:
        return msgspec.convert(read_toml(path), Rules)
    except msgspec.ValidationError as error:
        raise UsageError(f"{path}: {str(error).replace('`$.', '`')}.") from None
