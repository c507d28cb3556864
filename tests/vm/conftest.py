"""Installs the package once, for the tests that run the service."""
import pytest

from service import CONFIG, install, systemctl


@pytest.fixture(scope="session")
def packaged():
    """The config file as the package has it."""
    install()
    assert (systemctl("is-active", status=None), systemctl("is-enabled", status=None)) == (
        "inactive", "disabled")
    return CONFIG.read_text()
