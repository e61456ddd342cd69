from tests.run.conftest import rig  # noqa: F401
