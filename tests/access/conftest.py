import pytest

from support.access import build_archive


@pytest.fixture(scope="session")
def known_store(tmp_path_factory):
    """Read it, and never write to it."""
    store = tmp_path_factory.mktemp("access") / "store"
    build_archive(store)
    return store


@pytest.fixture
def here(known_store, tmp_path, monkeypatch):
    """An empty working folder, with the known archive as the store in force."""
    monkeypatch.setenv("MEDOC_STORE", str(known_store))
    monkeypatch.chdir(tmp_path)
    return tmp_path
