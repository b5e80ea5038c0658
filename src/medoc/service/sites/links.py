"""The address of each site's own page. Nobody can guess it, so only those who are given it see the page."""

import hmac
import secrets
from pathlib import Path

from medoc.errors import MedocError


class Links:
    def __init__(self, key_file: Path, dashboard: str) -> None:
        self._dashboard = dashboard
        try:
            key_file.touch(0o600)
            if not key_file.stat().st_size:
                key_file.write_text(secrets.token_hex())
            self._key = key_file.read_bytes()
        except OSError as error:
            raise MedocError(f"Cannot keep {key_file}: {error.strerror}. Set MEDOC_STATE_DIR.") from None

    def token(self, name: str) -> str:
        return hmac.new(self._key, name.encode(), "sha256").hexdigest()[:24]

    def path(self, name: str) -> str:
        return f"/sites/{self.token(name)}"

    def address(self, name: str) -> str:
        return self._dashboard + self.path(name)
