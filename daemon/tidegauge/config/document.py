"""From a file's bytes to a tree of YAML nodes."""

import codecs
from pathlib import Path

import yaml

from tidegauge.errors import ConfigError

LARGEST_FILE = 1 << 20
MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load_document(path: Path) -> yaml.Node | None:
    """Scalars stay text: YAML would read the address 1:0:0:0:0:0:0:1 as a number in base 60."""
    text = read_text(path)
    try:
        documents = list(yaml.compose_all(text, yaml.SafeLoader))
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        hint = "; indent with spaces, not tabs" if "'\\t'" in str(error.problem) else ""
        raise ConfigError(f"{path}:{line}: not valid YAML: {error.problem}{hint}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ConfigError(f"{path}:{line}: not valid YAML: remove the control character") from None
    except (RecursionError, ValueError, OverflowError):
        raise ConfigError(f"{path}: not valid YAML: too deep, or a bad escape") from None
    documents = [document for document in documents if not is_null(document)]
    if len(documents) > 1:
        raise ConfigError(f"{path}: holds {len(documents)} YAML documents; remove the `---`")
    return documents[0] if documents else None


def is_null(node: yaml.Node) -> bool:
    return bool(node.tag == "tag:yaml.org,2002:null")


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise ConfigError(f"{path}: cannot read it: {error.strerror}; check the path") from None
    if len(data) > LARGEST_FILE:
        raise ConfigError(f"{path}: over 1MiB, which is too large; check the path")
    try:
        return data.decode(_encoding_of(data)).removesuffix("\x1a")  # DOS marks the end
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}:{line}: not UTF-8 or UTF-16 text; save it as UTF-8") from None


def _encoding_of(data: bytes) -> str:
    for mark, encoding in MARKED_ENCODINGS:
        if data.startswith(mark):
            return encoding
    if 0 in data[:2]:  # YAML starts with ASCII, so a zero byte tells UTF-16 and its order
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return "utf-8-sig"
