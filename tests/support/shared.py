"""Public measurement files that lie beside the project and may not be shipped with it."""

from pathlib import Path

import pytest

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def data_file(name):
    if not DATA.is_dir():
        pytest.skip("the folder of public measurement files is absent")
    return DATA / name
