"""Hear Ctrl-C and SIGTERM at once, even while the main thread waits.

Python runs a handler only in the main thread. If the kernel gives the signal to another, the main one sleeps
on until its wait ends, which may be a whole day's work later. So a listener wakes it with a second signal.
"""

import signal
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

_STOPS = (signal.SIGINT, signal.SIGTERM)
_WAKE = signal.SIGURG  # which nothing else sends us


@contextmanager
def handling_signals(stop: Callable[[int, FrameType | None], None]) -> Iterator[None]:
    heard, told = socket.socketpair()
    told.setblocking(False)
    main_thread = threading.get_ident()

    def listen() -> None:
        with heard:
            while number := heard.recv(1):
                if number[0] in _STOPS:
                    signal.pthread_kill(main_thread, _WAKE)

    with ExitStack() as undo:
        undo.enter_context(told)
        undo.callback(signal.set_wakeup_fd, signal.set_wakeup_fd(told.fileno()))
        undo.callback(signal.signal, _WAKE, signal.signal(_WAKE, lambda *_: None))
        for number in _STOPS:
            undo.callback(signal.signal, number, signal.signal(number, stop))
        threading.Thread(target=listen, daemon=True).start()
        yield
