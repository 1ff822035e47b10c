"""Reading text as people save it, and writing files so that a crash never leaves half of one."""

import codecs
import json
import math
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DETECTOR_BYTES = 200_000
MAX_DOCUMENT_BYTES = 1_000_000_000


def read_bytes(path: PathLike, limit: int) -> bytes:
    """Read a file of at most ``limit`` bytes."""
    file = Path(path)
    if not file.exists():
        raise FileNotFoundError(f"no such file: {file}")
    if file.is_dir():
        raise ValueError(f"{file} is a folder; give a file")
    if file.stat().st_size <= limit:
        with file.open("rb") as stream:
            content = stream.read(limit + 1)  # A pipe has no size until it is read.
        if len(content) <= limit:
            return content
    raise ValueError(f"{file} is larger than the limit of {limit // 1_000_000:,} MB")


def decode_text(content: bytes, encoding: str | None = None) -> str:
    """Decode Unicode with or without a byte-order mark, or a legacy code page. Lines end in a line feed."""
    encoding = encoding or _detect_encoding(content)
    try:
        text = content.decode(encoding)
    except LookupError:
        raise ValueError(f"unknown encoding {encoding!r}; try utf-8, utf-16 or cp1252") from None
    except UnicodeDecodeError as error:
        raise ValueError(f"not {encoding} text (byte {error.start}); save the file as UTF-8") from None
    if "\0" in text:
        raise ValueError("not a text file; save it as UTF-8 text")
    return text.removeprefix("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def _detect_encoding(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:2000]
    if head.count(0) > len(head) // 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        if not content.isascii():
            content.decode("utf-8")
    except UnicodeDecodeError as error:
        line_start = max(content.rfind(b"\n", 0, error.start), error.start - 1000) + 1
        return _detect_code_page(content[line_start : line_start + _DETECTOR_BYTES])
    return "utf-8"


def _detect_code_page(sample: bytes) -> str:
    from charset_normalizer import from_bytes

    # Digits and punctuation tell the detector nothing, so it gets the lines with other characters alone.
    telling = b"\n".join(line for line in sample.splitlines()[:5000] if not line.isascii())
    matches = from_bytes(telling, cp_isolation=["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "mac_roman"])
    best = matches.best()
    if best is None:
        return "latin-1"
    # A few accented letters fit many code pages equally well; the commonest one wins such a tie.
    tied = [name for match in matches if match.chaos <= best.chaos for name in match.could_be_from_charset]
    return "cp1252" if "cp1252" in tied else best.encoding


def is_same_file(one: PathLike, other: PathLike) -> bool:
    """Whether both exist and are one file, under whatever spelling or link."""
    try:
        return Path(one).samefile(other)
    except (OSError, ValueError):
        return False


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace ``path`` in one step, creating its folder if needed."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():
        raise ValueError(f"cannot write {path}: it is a folder or a device; give a file name")
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("wb") as stream:
            if target.exists():
                shutil.copymode(target, partial)
            stream.write(content.encode() if isinstance(content, str) else content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def to_json(value: object, indent: int | None = 1) -> str:
    """Strict JSON: arrays become lists, and numbers that are not finite become null."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False)


def _plain(value: object) -> object:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value


def write_document(path: PathLike, kind: str, version: int, body: dict[str, Any]) -> None:
    """Write a JSON document that names its format and version."""
    write_atomically(path, to_json({"format": kind, "format_version": version, **body}, indent=None) + "\n")


def read_document(path: PathLike, kind: str, version: int) -> dict[str, Any]:
    """Read a document of this format, at most at this version."""
    content = read_bytes(path, MAX_DOCUMENT_BYTES)
    try:
        document = json.loads(decode_text(content))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not a {kind} file: {error}") from None
    if not isinstance(document, dict) or document.get("format") != kind:
        raise ValueError(f"{path} is not a {kind} file")
    check_format_version(document.get("format_version"), version, str(path))
    return document


def check_format_version(found: object, newest: int, source: str) -> None:
    """Refuse a version that this release cannot read."""
    if type(found) is not int or not 1 <= found <= newest:
        raise ValueError(f"{source} has format_version {found!r}; this release reads up to {newest}. Upgrade goliq-gym")
