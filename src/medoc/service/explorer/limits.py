"""How much a request may ask for, and how many may ask at once."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack

import anyio
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Receive, Scope, Send

from medoc.errors import MedocError
from medoc.service.explorer.refusals import refusal
from medoc.variables import variable

# Days × cells × variables: three months of one variable over the Mediterranean at 1 km.
MOST_VALUES = 500_000_000
MOST_VALUES_IN_CSV = 30_000_000  # which takes ten times the room
# Days × variables. However small the box, each costs a read.
MOST_MAPS = 100_000
# A client that takes longer over its answer loses its place in the queue.
_SECONDS_TO_SEND = 3600
_RETRY_SECONDS = 5

View = Callable[[Request], Response]


def check_size(names: Iterable[str], days: int, cells: int, most_values: int) -> None:
    """Refuse with 413. A derived variable counts as the stored ones that it is computed from."""
    maps = days * sum(len(variable(name).derived_from) or 1 for name in names)
    for amount, limit, what, remedy in (
        (maps, MOST_MAPS, "daily maps", "fewer days or variables"),
        (maps * cells, most_values, "values", "a smaller box, fewer days or fewer variables"),
    ):
        if amount > limit:
            raise HTTPException(
                413,
                f"This would read {amount:,} {what}, and the limit is {limit:,}. Ask for {remedy}.",
            )


def stop_if_abandoned(request: Request) -> None:
    """For a long view to call from its thread, so that it does not work on for a client that has gone."""
    if anyio.from_thread.run(request.is_disconnected):
        raise HTTPException(408, "The connection was closed before the answer was ready.")


class Queue:
    """Threads for one kind of request, so that no kind holds up another, or the probes.

    It has `places` for the requests that wait, run or are being sent. Any more get 429 at once.
    """

    def __init__(self, kind: str, threads: int, places: int) -> None:
        self._kind, self._places, self._taken = kind, places, 0
        self._threads = anyio.CapacityLimiter(threads)
        self._turns = anyio.Semaphore(threads, fast_acquire=True)

    def serving(self, view: View) -> ASGIApp:
        """What the view leaves on `request.state.cleanup`, an ExitStack, lasts until its answer is sent."""
        return _Endpoint(self, view)

    async def answer(self, view: View, request: Request, send: Send) -> None:
        if self._taken >= self._places:
            await self._busy()(request.scope, request.receive, send)
            return
        self._taken += 1
        try:
            with ExitStack() as request.state.cleanup:
                response = await self._in_turn(view, request)
                with anyio.move_on_after(_SECONDS_TO_SEND):
                    await response(request.scope, request.receive, send)
        finally:
            self._taken -= 1

    async def _in_turn(self, view: View, request: Request) -> Response:
        must_wait = not self._turns.value
        async with self._turns:
            # A map that is panned drops the requests for the tiles that it has left behind.
            if must_wait and await request.is_disconnected():
                return Response(status_code=408)
            try:
                return await anyio.to_thread.run_sync(view, request, limiter=self._threads)
            except HTTPException as error:
                return PlainTextResponse(f"{error.detail}\n", error.status_code)
            except MedocError as error:
                return refusal(error, request)

    def _busy(self) -> Response:
        return PlainTextResponse(
            f"{self._places} requests for {self._kind} are under way, which is the limit. "
            f"Try again in {_RETRY_SECONDS} seconds, and send fewer at once.\n",
            429,
            {"Retry-After": str(_RETRY_SECONDS)},
        )


class _Endpoint:
    """Starlette lets an object send its own answer, where a function could only return one."""

    def __init__(self, queue: Queue, view: View) -> None:
        self._queue, self._view = queue, view

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self._queue.answer(self._view, Request(scope, receive), send)
