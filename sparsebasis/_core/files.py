"""Writing files, so that each appears whole or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def _draft_in(folder: Path) -> Path:
    return folder / f".{os.urandom(8).hex()}.part"


def can_write_in(folder: Path) -> bool:
    """Found by trying: on Windows, `os.access` calls every folder writable."""
    draft = _draft_in(folder)
    try:
        draft.touch(exist_ok=False)
        draft.unlink()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A stream whose content takes the file's place if the block ends without an error."""
    path = path.resolve()
    draft = _draft_in(path.parent)
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
