"""Look after a store: verify it, hide or restore days, and upgrade it."""

from collections.abc import Collection, Iterable
from datetime import date
from functools import partial

from medoc.archive import withdrawal
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.integrity.verify import verify_store
from medoc.archive.migration import migrate_store
from medoc.calibration.damage import calibration_faults
from medoc.records import Verification
from medoc.series import Series
from medoc.settings import Settings
from medoc.storage.store import Store
from medoc.tasks.common import step


@step("read both copies")
def verify(
    settings: Settings, first: date | None, last: date | None, repair: bool, routine: bool
) -> Verification:
    store = Store(settings.store)
    faults = partial(calibration_faults, store, Archive(store).existing_layout().grid, settings)
    return verify_store(store, settings, first, last, repair=repair, routine=routine, calibration=faults)


@step("withdraw from {series.zarr}")
def withdraw(
    settings: Settings, series: Series, first: date, last: date, why: str, until_final: bool
) -> list[date]:
    return withdrawal.withdraw_days(Archive(settings.store, series), first, last, why, until_final)


@step("restore to {series.zarr}")
def restore(
    settings: Settings, series: Series, days: Collection[date], why: str, outdated: Collection[date] = ()
) -> list[date]:
    return withdrawal.restore_days(Archive(settings.store, series), days, why, outdated)


@step("hide what {series.zarr} made from withdrawn days")
def hide_with_source(settings: Settings, series: Series, withdrawn: Collection[date]) -> None:
    withdrawal.hide_days_drawing_on(Archive(settings.store, series), withdrawn)


@step("roll back {day} in {series.zarr}")
def roll_back(settings: Settings, series: Series, day: date) -> bool:
    withdrawn_sources = HeldDays(settings.store, series.made_from).withdrawn if series.made_from else ()
    return withdrawal.roll_back(Archive(settings.store, series), day, withdrawn_sources)


@step("upgrade the store")
def migrate(settings: Settings) -> dict[str, int] | None:
    return migrate_store(Store(settings.store))


@step("update the catalogue and the exported files")
def follow_up(settings: Settings, series: Series | str, days: Iterable[date]) -> None:
    from medoc.access.published_files import export_published
    from medoc.access.stac import update_collection

    store = Store(settings.store)
    update_collection(store)
    for day in days:
        export_published(store, day, series, settings)
