"""Forcing an order on the requests of writers that go through the S3 relay."""

import re
import threading
import time

from support.s3_gateway import CUT


def meanwhile(gateway, part, action, then=lambda: None):
    """Hold back the first write to a path with that part until `action` has run. `then` gives its fate."""
    lock, done = threading.Lock(), []

    def before(method, path):
        if method == "PUT" and part in path:
            with lock:
                if not done:
                    done.append(action())
                    return then()
        return None

    gateway.before = before
    return done


def kill_at_request(gateway, process, number, skipped=None):
    """Kill it as its `number`th write arrives. Like writes in a row, such as the manifests, count as one.

    The requests that came before are answered first, so that none lands while the test looks at the store.
    """
    lock, kinds, dead, passed = threading.Lock(), [], [], []
    gateway.requests.clear()

    def before(method, path):
        with lock:
            kind = re.sub(r"/[A-Z0-9]{20}\b.*|(?<=l3\.zarr/)\w+/(?=zarr\.json)", "/", path.partition("?")[0])
            counts = method not in ("GET", "HEAD") and not (skipped and re.search(skipped, path))
            if counts and not dead and kinds[-1:] != [kind]:
                kinds.append(kind)
                if len(kinds) > number:
                    deadline = time.monotonic() + 120
                    while len(gateway.requests) < len(passed) and time.monotonic() < deadline:
                        time.sleep(0.005)
                    dead.append(process.kill())
            if dead:
                return CUT
            passed.append(path)
            return None

    gateway.before = before
