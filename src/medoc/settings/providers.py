"""Where granules are searched for and downloaded. Credentials are not settings."""

import ipaddress
import re
from datetime import date
from typing import Annotated, Any, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field

from medoc.settings.base import Group, ListOf, SensorName, TableOf, UserPath


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


def _address(url: str) -> str:
    # No message repeats the address, which may hold a password.
    try:
        parts = urlsplit(url.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("write the address as https://host/path")
    if "@" in parts.netloc or parts.query or parts.fragment:
        raise ValueError("leave any user name, password or query out of the address")
    if parts.scheme == "http" and not is_loopback(parts.hostname):
        raise ValueError("plain HTTP is accepted on loopback only; use https://")
    return parts.geturl().rstrip("/")


def _as_text(value: Any) -> Any:
    """TOML reads a version written without quotes as a number."""
    return str(float(value)) if type(value) in (int, float) else value


def _folder_of_year(path: str) -> str:
    if "{year}" not in path:
        raise ValueError("put {year} where the folder's year stands")
    return path.strip("/")


def _collection(name: str) -> str:
    if not re.fullmatch(r"\w+(/[\w.-]+){1,2}", name):
        raise ValueError("write a collection as PROVIDER/SHORT_NAME, or PROVIDER/SHORT_NAME/VERSION")
    return name


Address = Annotated[str, AfterValidator(_address)]
Host = Annotated[str, AfterValidator(lambda host: _address(host if "://" in host else f"https://{host}"))]
Collection = Annotated[str, AfterValidator(_collection)]
Version = Annotated[str, BeforeValidator(_as_text)]


class ProviderSettings(Group):
    cmr_url: Address = "https://cmr.earthdata.nasa.gov"
    """NASA's catalogue. Its origin is a trusted download host too."""
    cmr_provider: str = "OB_CLOUD"
    """The provider that holds the collections in NASA's catalogue."""
    cmr_page_size: int = Field(2000, ge=1, le=2000)
    """Granules asked for in one request."""
    collections: TableOf[SensorName, str] = Field(default_factory=dict)
    """Short names of refined collections in place of the built-in ones, as `SENSOR=SHORT_NAME`. A 300 m
    store has the full-resolution ones built in."""
    nrt_collections: TableOf[SensorName, str] = Field(default_factory=dict)
    """Short names of near-real-time collections. Unset: the refined one's, with `_NRT` added."""
    collection_versions: TableOf[SensorName, Version] = Field(default_factory=dict)
    """Versions of the collections in place of the built-in ones, as `SENSOR=VERSION`."""
    sst_collections: ListOf[Collection] = Field(("POCLOUD/MUR25-JPL-L4-GLOB-v04.2",), min_length=1)
    """GHRSST Level-4 collections in NASA's catalogue, as `PROVIDER/SHORT_NAME[/VERSION]`, the best first."""
    par_collections: ListOf[Collection] = Field(
        ("OB_CLOUD/MODISA_L3m_PAR/2022.0", "OB_CLOUD/MODISA_L3m_PAR_NRT/2022.0"), min_length=1
    )
    """The same for Level-3 daily PAR."""
    earthdata_login_url: Address = "https://urs.earthdata.nasa.gov"
    """Earthdata Login, the only host that is sent the user name and password."""
    download_hosts: ListOf[Host] = (
        "https://obdaac-tea.earthdatacloud.nasa.gov",
        "https://oceandata.sci.gsfc.nasa.gov",
        "https://archive.podaac.earthdata.nasa.gov",
    )
    """The hosts that NASA's files are taken from, and that are sent the token."""
    token_warning_days: int = Field(14, ge=0)
    """How long before the Earthdata token expires the warnings begin."""
    olci_provider: Literal["auto", "nasa", "eumetsat"] = "auto"
    """Where OLCI comes from: `nasa` at 1.2 km (300 m for a store of 300 m), or `eumetsat` at 300 m.
    `auto` is EUMETSAT while `EUMETSAT_CONSUMER_KEY` is set."""
    eumetsat_url: Address = "https://api.eumetsat.int"
    """EUMETSAT's Data Store."""
    eumetsat_collection: str = "EO:EUM:DAT:0407"
    """The operational OLCI collection: 0407 is 300 m, 0408 is 1.2 km."""
    eumetsat_reprocessed_collection: str = "EO:EUM:DAT:0556"
    """The reprocessed OLCI collection: 0556 is 300 m, 0557 is 1.2 km."""
    eumetsat_reprocessed_until: date = date(2021, 4, 28)
    """The last day that is taken from the reprocessed collection."""
    occci_url: Address = "https://www.oceancolour.org/thredds"
    """The THREDDS server that holds OC-CCI."""
    occci_version: Annotated[str, Field(pattern=r"^\d+\.\d+$"), BeforeValidator(_as_text)] = "6.0"
    """The version of OC-CCI: 3.1, 4.2, 5.0 or 6.0."""
    occci_resolution: Literal["1km", "4km"] | None = None
    """The OC-CCI grid. Unset: 1km from version 6 on, else 4km."""
    occci_folder: Annotated[str, AfterValidator(_folder_of_year)] | None = None
    """The server's folder of one `{year}` of daily files. Unset: the usual one for the version and grid."""
    copernicus_url: Address = "https://s3.waw3-1.cloudferro.com/mdl-metadata/clientsConfigV1.json"
    """Copernicus Marine's configuration for clients, which leads to its catalogue and stores."""
    copernicus_dataset: Literal["mediterranean", "global"] | None = None
    """Which reflectance is taken from it: 1 km or 4 km. Unset: the first for a box in the Mediterranean."""
    cache_dir: UserPath | None = None
    """Where downloads are kept. Unset: `medoc/downloads` in `XDG_CACHE_HOME` or `~/.cache`."""
    cache_gb: float = Field(10, ge=0)
    """The most that the download cache holds, apart from granules in use."""
    download_connections: int = Field(2, ge=1, le=16)
    """Downloads at one time from each provider, over all the processes that share the cache."""
    download_parts_above_mb: float | None = Field(None, ge=0)
    """Of a NASA granule that is larger than this, only the chunks that the region needs are downloaded.
    Unset: of one over 30 MB, where the connection's measured speed and delay make that quicker."""
    provider_attempts: int = Field(5, ge=1, le=20)
    """How often a search or download is tried after a passing fault."""
    provider_backoff_seconds: float = Field(0.5, ge=0)
    """The wait after a first failure. It doubles each time."""
    provider_longest_wait_seconds: float = Field(120, ge=0)
    """The longest wait between attempts. A provider that asks for more is left to the next run."""
    provider_timeout_seconds: float = Field(200, gt=0)
    """How long a provider may stay silent. NASA's catalogue takes up to 180 s."""
