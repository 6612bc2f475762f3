import json
from pathlib import Path

import pytest


@pytest.fixture
def stated():
    """A reference problem's table, by name."""
    return lambda name: json.loads((Path(__file__).parents[1] / "problems" / f"{name}.json").read_text())
