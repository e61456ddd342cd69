import pytest


@pytest.fixture
def rig(command, monkeypatch):
    """Rig the index for the commands that run in this process."""
    from lazybandit.quantities import index
    from tests.run.rigged import rigged_index

    monkeypatch.setattr(index, "QUANTITY", rigged_index())
