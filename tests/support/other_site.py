"""A page of another site, on a second loopback port, that tries the test's own Prefect server."""

import socket
from contextlib import contextmanager

from starlette.responses import HTMLResponse

from medoc.service.serve import serving
from support.service import REBOUND

# A body without a type needs no preflight, so the browser sends it whatever CORS says.
_MAKE_A_FLOW = """([api, name]) => fetch(`${api}/flows/`, {
    method: "POST", mode: "no-cors", body: new Blob([JSON.stringify({ name })]),
}).then(() => "sent")"""
_OPEN_A_SOCKET = """api => new Promise((tell) => {
    const socket = new WebSocket(`${api.replace("http", "ws")}/events/out`, "prefect");
    [socket.onopen, socket.onerror] = [() => tell("open"), () => tell("refused")];
})"""


@contextmanager
def other_site():
    async def blank_page(scope, receive, send):
        if scope["type"] == "http":
            await HTMLResponse("<title>Elsewhere</title>")(scope, receive, send)

    with socket.create_server(("127.0.0.1", 0)) as listener, serving(blank_page, listener):
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


def assert_other_sites_are_kept_out(page, prefect):
    api = f"{prefect.url}/api"

    def try_from(address, name):
        page.goto(address)
        assert page.evaluate(_MAKE_A_FLOW, [api, name]) == "sent"
        made = prefect.call("POST", "/flows/filter", {"flows": {"name": {"any_": [name]}}})
        return len(made), page.evaluate(_OPEN_A_SOCKET, api)

    assert try_from(f"{api}/health", "from-its-own-page") == (1, "open")
    with other_site() as address:
        assert try_from(address, "from-another-port") == (0, "refused")
    rebound = api.replace("127.0.0.1", REBOUND)
    assert page.goto(f"{rebound}/health").status == 400
    assert page.evaluate(_OPEN_A_SOCKET, rebound) == "refused"
