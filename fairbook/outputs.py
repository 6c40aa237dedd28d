"""Writing files, each whole or not at all."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from fairbook.errors import ReportError
from fairbook_ledger import files


def save(
    path: str | os.PathLike[str], format: str | None, formats: Sequence[str], render: Callable[[str], bytes]
) -> Path:
    path = Path(path).expanduser()
    implied = {"txt": "table", "htm": "html"}.get(suffix := path.suffix.lower().lstrip("."), suffix)
    if format is None and implied not in formats:
        endings = ", ".join(".txt" if each == "table" else f".{each}" for each in formats)
        raise ReportError(f"{path.name} implies no format. End it in one of: {endings}.")
    if format not in (None, *formats):
        raise ReportError(f"There is no format {format}. Use one of: {', '.join(formats)}.")
    write(path, render(format or implied))
    return path


def write(path: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():
        with _explained(path):
            path.write_bytes(content)  # A pipe or a device cannot be replaced.
        return
    with drafted(path) as draft:
        draft.write_bytes(content)


@contextmanager
def drafted(path: Path) -> Iterator[Path]:
    with _explained(path), files.drafted(path) as draft:
        yield draft


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise ReportError(f"{path} cannot be written: {error.strerror or error}.") from None
