"""A token or a password, kept in a file of its own."""

from pathlib import Path

from tidegauge.config.document import read_text
from tidegauge.errors import ConfigError


def read_secret(path: Path, key: str) -> str:
    try:
        secret = read_text(path).strip()
    except ConfigError as error:
        raise ConfigError(f"{key}: {error}") from None
    if not secret or not secret.isprintable():
        raise ConfigError(f"{key}: {path} must hold the secret alone, on one line")
    return secret
