"""NASA, EUMETSAT, OC-CCI and Copernicus Marine on loopback, with data and faults of the caller's choice."""

import tempfile
from pathlib import Path
from typing import Any, Literal, Self

from medoc.settings.providers import ProviderSettings
from medoc.simulator import copernicus_service, eumetsat_service, nasa_service
from medoc.simulator.holdings import ProviderHoldings
from medoc.simulator.thredds_service import ThreddsService
from medoc.simulator.web import Request, Sites


class LocalProvider(ProviderHoldings):
    """Serves from its construction until `close`, or the end of a `with` block.

    Its sites are `cmr`, `data`, `podaac` (the temperature's host), `login`, `signed`, `eumetsat`, `thredds`,
    `copernicus`, and `foreign`, an untrusted host. `bytes_a_second` is the speed of a link that they all
    share, and `latency` the seconds before each reply.
    """

    def __init__(self, bytes_a_second: float | None = None, latency: float = 0) -> None:
        self._temporary = tempfile.TemporaryDirectory(prefix="medoc-provider-")
        super().__init__(Path(self._temporary.name))
        self.nasa = nasa_service.NasaService(self, self.url)
        self.eumetsat = eumetsat_service.EumetsatService(self)
        self.thredds = ThreddsService(self)
        self.copernicus = copernicus_service.CopernicusService(self, self.url)
        self._sites = Sites(
            {
                "cmr": self.nasa.catalogue,
                "data": self.nasa.data_host,
                "podaac": self.nasa.data_host,
                "login": self.nasa.login_host,
                "signed": self.nasa.signed_host,
                "foreign": self.nasa.signed_host,
                "eumetsat": self.eumetsat.answer,
                "thredds": self.thredds.answer,
                "copernicus": self.copernicus.answer,
            },
            bytes_a_second,
            latency,
        )

    @property
    def requests(self) -> list[Request]:
        return self._sites.requests

    def url(self, site: str) -> str:
        return self._sites.urls[site]

    def settings(self, **changes: Any) -> ProviderSettings:
        return ProviderSettings(**(self._settings() | changes))

    def environment(
        self, login: Literal["token", "password", "none"] = "token", eumetsat: bool = False
    ) -> dict[str, str]:
        """The environment variables that make medoc use this provider, and a temporary download cache."""
        variables = {f"MEDOC_{name.upper()}": value for name, value in self._settings().items()}
        if login != "none":
            variables["COPERNICUSMARINE_SERVICE_USERNAME"] = copernicus_service.USER
        if login == "token":
            variables["EARTHDATA_TOKEN"] = self.nasa.token
        if login == "password":
            variables |= {
                "EARTHDATA_USERNAME": nasa_service.USER,
                "EARTHDATA_PASSWORD": nasa_service.PASSWORD,
            }
        if eumetsat:
            variables["EUMETSAT_CONSUMER_KEY"] = eumetsat_service.KEY
            variables["EUMETSAT_CONSUMER_SECRET"] = eumetsat_service.SECRET
        return variables

    def _settings(self) -> dict[str, Any]:
        return {
            "cmr_url": self.url("cmr"),
            "earthdata_login_url": self.url("login"),
            "download_hosts": f"{self.url('data')},{self.url('podaac')}",
            "eumetsat_url": self.url("eumetsat"),
            "occci_url": f"{self.url('thredds')}/thredds",
            "copernicus_url": self.url("copernicus") + copernicus_service.CONFIGURATION,
            "cache_dir": f"{self._temporary.name}/cache",
            "provider_backoff_seconds": "0.001",
        }

    def close(self) -> None:
        self._sites.close()
        self._temporary.cleanup()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
