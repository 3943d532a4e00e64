"""Where a rig's journal is kept."""

import os
from pathlib import Path

DATA_FOLDER = "rigdaq-data"


def data_folder_of(rig_file: Path, given: str | os.PathLike[str] | None = None) -> Path:
    return Path(given or os.environ.get("RIGDAQ_DATA") or rig_file.parent / DATA_FOLDER)
