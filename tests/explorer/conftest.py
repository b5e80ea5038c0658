import re
from datetime import date

import pytest

from medoc.archive.archive import Archive
from medoc.archive.withdrawal import withdraw_days
from support.access import build_archive, put_known
from support.explorer import served
from support.service import chromium


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """The archive of support.access, with 30 May withdrawn and 31 May simulated. No test changes it."""
    store = tmp_path_factory.mktemp("explorer") / "store"
    build_archive(store)
    put_known(store, date(2024, 5, 30), "NRT")
    put_known(store, date(2024, 5, 31), "NRT", simulated=True)
    withdraw_days(Archive(str(store)), date(2024, 5, 30), date(2024, 5, 30), "stripes")
    return store


@pytest.fixture(scope="session")
def client(archive):
    with served(archive) as client:
        yield client


@pytest.fixture(scope="module")
def tab():
    with chromium() as page:
        yield page


@pytest.fixture
def page(tab):
    """Each test also fails if a script does, or if the page asks anyone but the service for anything."""
    faults = []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda line: "Content Security Policy" in line.text and faults.append(line.text),
        "request": lambda request: (
            re.match(r"https?://(?!127\.0\.0\.1:)", request.url) and faults.append(request)
        ),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)
    tab.set_viewport_size({"width": 1100, "height": 700})
    yield tab
    tab.goto("about:blank")
    tab.unroute_all(behavior="ignoreErrors")
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert faults == []
