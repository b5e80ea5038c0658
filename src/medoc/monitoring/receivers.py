"""Who is notified: the Apprise addresses of the operator and of sites. They are secret, and never shown."""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from medoc.errors import UsageError
from medoc.monitoring.check import Check
from medoc.settings.service import NOTIFY_VARIABLE, WATCH_NOTIFY_VARIABLE

# Apprise's kinds of message, which some services show as a colour.
Tone = Literal["info", "success", "warning", "failure"]
# Apprise's own lists have commas. Read as one address, two would send the second's secrets to the first.
_BETWEEN_ADDRESSES = re.compile(r"""\s+|[,;](?=["']?\w+://)""")
# An address ends at a space, or at a comma or semicolon that another address or a site's name follows.
_SITE_ADDRESS = re.compile(r"""(\w+://\S+?)(?=\s|$|[,;](?:[^,;=@:/&]*=\s*)?["']?\w+://)""")


class Receiver:
    def __init__(self, number: int, address: str, variable: str = NOTIFY_VARIABLE) -> None:
        """Raises a UsageError, which names the address by its number, unless Apprise can use it."""
        import apprise

        # Apprise's messages quote addresses and tokens.
        logging.getLogger("apprise").disabled = True
        # Without image addresses, no message makes its reader load Apprise's logo from the internet.
        asset = apprise.AppriseAsset(app_id="medoc", app_desc="medoc", image_url_mask="", image_url_logo="")
        self._apprise = apprise.Apprise(asset=asset)
        service = None
        with suppress(Exception):
            service = apprise.Apprise.instantiate(address, asset=asset)
        if service is None or not self._apprise.add(service):
            raise UsageError(
                f"Address {number} of {variable} is not one that Apprise knows. Write each as, for "
                "example, mailtos://user:password@host or json://host/path, with spaces between them."
            )
        self.name = f"address {number} ({service.service_name})"
        # Tells receivers apart across restarts. The hash is slow, so as not to give a weak password away.
        self.id = hashlib.pbkdf2_hmac("sha256", os.fsencode(address), b"medoc", 50_000).hex()[:12]

    def send(self, title: str, text: str, tone: Tone = "info", png: bytes | None = None) -> bool:
        """Whether the receiver took the message. A service that takes no files gets the words alone."""
        from apprise.attachment.memory import AttachMemory

        files = AttachMemory(png, "map.png", "image/png") if png else None  # type: ignore[no-untyped-call]
        with suppress(Exception):
            return bool(self._apprise.notify(text, title, notify_type=tone, body_format="text", attach=files))
        return False


def receivers() -> list[Receiver]:
    """Without the quotes and commas that come along when a list is pasted."""
    words = _BETWEEN_ADDRESSES.split(os.environ.get(NOTIFY_VARIABLE, ""))
    addresses = dict.fromkeys(filter(None, (word.strip("\"',") for word in words)))
    return [Receiver(number, address) for number, address in enumerate(addresses, 1)]


def site_receivers(sites: Sequence[str]) -> list[tuple[Receiver, list[str]]]:
    """Each with the sites that it hears of: the last one named before it, as `NAME=address`, or all."""
    # A name may hold any sign, such as & or /, and must not be taken for the tail of the address before it.
    before_a_name = rf"""[,;](?=["']?(?:{"|".join(map(re.escape, sites))})["']?\s*=\s*["']?\w+://)"""
    text = os.environ.get(WATCH_NOTIFY_VARIABLE, "")
    *pieces, rest = _SITE_ADDRESS.split(re.sub(before_a_name, r"\g<0> ", text))
    hearing: dict[str, dict[str, None]] = {}
    heard = list(sites)
    for number, (before, address) in enumerate(zip(pieces[::2], pieces[1::2], strict=True), 1):
        if label := " ".join(before.split()).strip("\"',; "):
            name = label.removesuffix("=").strip()
            heard = [site for site in sites if site == name] or [
                site for site in sites if site.strip("\"',; ") == name.strip("\"'")
            ]
            if len(heard) != 1:
                # The words are not repeated, since they may be a piece of a password.
                raise UsageError(
                    f"What stands before address {number} of {WATCH_NOTIFY_VARIABLE} names no site of "
                    "watch_sites. Write NAME=address, with the name as the file has it."
                )
        hearing.setdefault(address.strip("\"',;"), {}).update(dict.fromkeys(heard))
    if rest.strip("\"',; \t\r\n"):
        raise UsageError(
            f"{WATCH_NOTIFY_VARIABLE} ends in words that are no address. Write each as NAME=address."
        )
    return [
        (Receiver(number, address, WATCH_NOTIFY_VARIABLE), list(names))
        for number, (address, names) in enumerate(hearing.items(), 1)
    ]


def check_receivers(store: str, dashboard: str, online: bool) -> list[Check]:
    """For `medoc doctor`: that each address can be used and, if `online`, that it takes a test message."""
    try:
        return [_check(receiver, store, dashboard, online) for receiver in receivers()]
    except UsageError as error:
        return [Check("notify", "FAILED", str(error))]


def _check(receiver: Receiver, store: str, dashboard: str, online: bool) -> Check:
    if not online:
        return Check("notify", "ok", f"Findings go to {receiver.name}. `medoc doctor --online` sends a test.")
    text = f"Dashboard: {dashboard}\nStore: {store}\n\nFindings will arrive here. This is only a test."
    if receiver.send("medoc: a test from medoc doctor", text):
        return Check("notify", "ok", f"A test was sent to {receiver.name}.")
    remedy = f"Check that it is up, and its host and secrets in {NOTIFY_VARIABLE}."
    return Check("notify", "FAILED", f"A test could not be sent to {receiver.name}. {remedy}")
