"""The thread in which the service looks at something again and again, and sends messages about it."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def looking(
    look_until: Callable[[threading.Event], None], wait_for_messages: Callable[[float], None]
) -> Iterator[None]:
    stop = threading.Event()
    threading.Thread(target=look_until, args=(stop,), daemon=True).start()
    try:
        yield
    finally:
        stop.set()
        # Or a message that has just arrived would not be recorded, and be sent again after a restart.
        wait_for_messages(2)
