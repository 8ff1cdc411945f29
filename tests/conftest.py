import signal

import pytest

from optional import PACKAGES


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_raises():
    """A shell starts background jobs with SIGINT ignored, and Python then leaves it so."""
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, inherited)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """The manual and the examples import their judges as a user would."""
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if error.name not in PACKAGES:
            raise
        pytest.skip(f"needs {error.name}")
