"""Writing files whole or not at all."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path


def draft_of(path: Path) -> Path:
    """Hidden, so that tools which read a folder of Parquet files pass over it."""
    return path.with_name(f".{path.name}.tmp")


def write_whole(files: Mapping[Path, bytes]) -> None:
    """All are on the disk before any takes its name, so a full disk changes none of them."""
    try:
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft_of(path).open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path in files:
            draft_of(path).replace(path)
            _keep_names(path.parent)
    finally:
        for path in files:
            with suppress(OSError):
                draft_of(path).unlink()


def _keep_names(folder: Path) -> None:
    """So that a power cut cannot keep a later file and lose this one. Windows has no such call."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
