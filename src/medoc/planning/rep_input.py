"""What REP is made from where no setting says. A series for trends must not change its input unasked."""

from medoc.archive.days import HeldDays
from medoc.copernicus import DATA_SETS
from medoc.errors import UsageError
from medoc.granules import COPERNICUS
from medoc.grid import Grid
from medoc.providers.copernicus.files import box_of
from medoc.providers.folder import list_folder
from medoc.series import Line, series_of
from medoc.settings import Settings
from medoc.storage.store import Store


def with_input_of(line: Line, setting: str, settings: Settings, held_grid: Grid | None) -> Settings:
    """The settings, with Copernicus as the line's input if its series or its source folder holds that.

    A new store that is given no box takes that of the subsets in the folder.
    """
    offered = list_folder(settings.source).granules if settings.source and settings.source.is_dir() else []
    theirs = [granule for granule in offered if granule.gridded == COPERNICUS]
    if setting not in settings.model_fields_set:
        has_only_theirs = bool(theirs) and len(theirs) == sum(bool(granule.gridded) for granule in offered)
        held = _inputs_held(Store(settings.store), line) if held_grid else None
        if has_only_theirs and held is not None and COPERNICUS.name not in held:
            raise UsageError(
                f"{settings.source} holds Copernicus Marine's files, and {line.mode} in {settings.store} is "
                f"made from {', '.join(held) or 'other inputs'}. One series cannot have both. Use another "
                f"store, or set {setting} = {COPERNICUS.producer} and run `medoc reprocess`."
            )
        is_fine = (held_grid or settings.requested_grid()).lattice.is_fine
        if COPERNICUS.name in (held or ()) or (has_only_theirs and not is_fine):
            settings = settings.model_copy(update={setting: COPERNICUS.producer})
    is_taken = getattr(settings, setting) == COPERNICUS.producer
    if is_taken and not (held_grid or settings.bbox) and (box := box_of(theirs)):
        is_whole = any(str(box) == str(dataset.box) for dataset in DATA_SETS.values())
        return settings if is_whole else settings.model_copy(update={"bbox": str(box)})
    return settings


def _inputs_held(store: Store, line: Line) -> list[str] | None:
    """Those of the series' newest day; None if it has no day."""
    held = HeldDays(store, series_of(line), missing_ok=True)
    newest = held.provenance(max(held.modes)) if held.modes else None
    return list(newest.sensor_granules) if newest else None
