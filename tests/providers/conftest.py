from types import SimpleNamespace

import pytest

from medoc.simulator.granules import write_granule
from medoc.simulator.provider import LocalProvider
from medoc.simulator.web import Sites
from support.providers import AQUA, DAY, listed


@pytest.fixture(scope="session")
def aqua_file(tmp_path_factory):
    return write_granule(tmp_path_factory.mktemp("aqua"), AQUA, DAY)


@pytest.fixture
def provider(monkeypatch):
    with LocalProvider() as local:
        monkeypatch.setenv("EARTHDATA_TOKEN", local.nasa.token)
        yield local


@pytest.fixture
def settings(provider, tmp_path):
    return provider.settings(cache_dir=tmp_path / "deep" / "in" / "cache")


@pytest.fixture
def granule(provider, settings, aqua_file):
    """One granule that the provider holds, as its search gives it."""
    provider.add(aqua_file)
    (found,) = listed(settings)
    return found


@pytest.fixture
def log_in(provider, monkeypatch):
    def use(**choice):
        monkeypatch.delenv("EARTHDATA_TOKEN", raising=False)
        for name, value in provider.environment(**choice).items():
            if not name.startswith("MEDOC_"):
                monkeypatch.setenv(name, value)

    return use


@pytest.fixture
def site():
    """site(answer) starts a server of the test's own, and gives its address and its list of requests."""
    started = []

    def start(answer):
        started.append(Sites({"own": answer}))
        return started[-1].urls["own"], started[-1].requests

    yield start
    for sites in started:
        sites.close()


@pytest.fixture
def waits(monkeypatch):
    """The pauses between attempts, which are noted and not taken."""
    noted = []
    monkeypatch.setattr("tenacity.nap.time", SimpleNamespace(sleep=noted.append))
    return noted
