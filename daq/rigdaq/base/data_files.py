"""Files in the data folder, which the service's user and the people in its group may all have to write."""

import stat
import tempfile
from contextlib import suppress
from pathlib import Path

_SHARED = stat.S_ISGID | stat.S_IWGRP


def create(path: Path) -> None:
    """Make an empty file if there is none. In a folder that a group shares, that group may write it."""
    with suppress(FileExistsError):
        path.touch(exist_ok=False)
        if path.parent.stat().st_mode & _SHARED == _SHARED:
            path.chmod(path.stat().st_mode | stat.S_IRGRP | stat.S_IWGRP)


def replace(path: Path, text: str) -> None:
    """Write a whole file or none, even over another user's."""
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as scratch:
        fresh = Path(scratch, path.name)
        fresh.write_text(text, encoding="utf-8")
        fresh.replace(path)
