import pytest


@pytest.fixture
def rig(command, monkeypatch):
    """Rig the index for the commands that run in this process."""
    from tests.run.rigged import rig_index

    rig_index(monkeypatch)
