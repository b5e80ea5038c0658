"""Find a data set's Zarr stores. Their addresses change with each version, so none is ever built."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from typing import Any
from urllib.parse import urljoin

from cachetools import TTLCache, cached

from medoc import clock
from medoc.copernicus import DataSet
from medoc.errors import ProviderError
from medoc.providers.addresses import quoted
from medoc.providers.copernicus.service import document
from medoc.settings.providers import ProviderSettings

SEARCH_FAILED = "The search of Copernicus Marine failed"
_NEVER = datetime.max.replace(tzinfo=UTC)


@dataclass(frozen=True)
class Edition:
    """One version of a data set, as the catalogue describes it now."""

    dataset: DataSet
    version: str
    doi: str
    by_day: str  # the address of `timeChunked`: few days, in large tiles
    by_tile: str  # that of `geoChunked`: years of small tiles
    updated: str  # when its data last changed
    valid_from: date  # earlier days are on the axis, but void
    updating_from: date  # this day and later ones are being rewritten


def current_edition(dataset: DataSet, settings: ProviderSettings) -> Edition:
    """The version that the toolbox would take: a released one, retired last, and then the highest."""
    now, ranked = clock.now(), []
    with _understood():
        for url in _product_addresses(dataset, settings):
            product = document(url, SEARCH_FAILED, settings)
            for link in product["links"]:
                name = rf"{re.escape(dataset.name)}(_(\d{{6}}))?(--ext--\w+)?/dataset\.stac\.json"
                if link["rel"] != "item" or not (named := re.fullmatch(name, link["href"])):
                    continue
                item = document(urljoin(url, link["href"]), SEARCH_FAILED, settings)
                facts, version = item["properties"], named[2] or "default"
                retired = _moment(facts.get("admp_retired_date")) or _NEVER
                if retired > now and not facts.get("admp_in_preparation"):
                    is_released = (_moment(facts.get("admp_released_date")) or now) <= now
                    edition = _edition(dataset, version, product, item)
                    ranked.append(((is_released, retired, named[2] or ""), edition))
    if not ranked:
        raise ProviderError(
            f"{SEARCH_FAILED}: its catalogue has no usable version of {dataset.name}. "
            "Try again later, or give downloaded files with --source."
        )
    return max(ranked, key=lambda entry: entry[0])[1]


@cached(
    TTLCache(maxsize=8, ttl=600),
    key=lambda dataset, settings: (dataset.name, settings.copernicus_url),
    lock=threading.Lock(),
)
def _product_addresses(dataset: DataSet, settings: ProviderSettings) -> list[str]:
    """In the first catalogue that lists the data set. Its list is large, and hardly ever changes."""
    failure = None
    for catalogue in document(settings.copernicus_url, SEARCH_FAILED, settings)["catalogues"]:
        try:
            products = document(catalogue["idMapping"], SEARCH_FAILED, settings).get(dataset.name)
        except ProviderError as error:
            failure = error
            continue
        if products:
            root = catalogue["stacRoot"].rstrip("/")
            return [f"{root}/{product.strip()}/product.stac.json" for product in products.split(",")]
    raise failure or ProviderError(
        f"{SEARCH_FAILED}: no catalogue lists {dataset.name}. Check MEDOC_COPERNICUS_URL, "
        "or give downloaded files with --source."
    )


def _edition(dataset: DataSet, version: str, product: dict[str, Any], item: dict[str, Any]) -> Edition:
    facts, assets = item["properties"], item["assets"]
    valid, updating = (_moment(facts.get(f"admp_{key}_start_date")) for key in ("valid", "updating"))
    return Edition(
        dataset,
        version,
        quoted(product.get("sci:doi") or ""),
        by_day=assets["timeChunked"]["href"],
        by_tile=assets.get("geoChunked", assets["timeChunked"])["href"],
        updated=quoted(facts.get("admp_updated_data") or facts.get("admp_updated") or ""),
        valid_from=valid.date() if valid else date.min,
        updating_from=updating.date() if updating else date.max,
    )


def _moment(stated: str | float | None) -> datetime | None:
    """From ISO 8601, or from milliseconds since 1970."""
    if not stated:
        return None
    if not isinstance(stated, str):
        return datetime.fromtimestamp(stated / 1000, UTC)
    moment = datetime.fromisoformat(stated)
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


@contextmanager
def _understood() -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise ProviderError(
            f"{SEARCH_FAILED}: its catalogue is not laid out as expected ({quoted(repr(error))}). "
            "Check MEDOC_COPERNICUS_URL, or give downloaded files with --source."
        ) from None
