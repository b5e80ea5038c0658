"""Whether a change of calibration among some days is enough to move a statistic of them."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from datetime import date
from functools import cache, partial

from medoc.access.sources import observed_days
from medoc.archive.days import HeldDays
from medoc.calibration.agreement import NEGLIGIBLE, Corrections, correction_in
from medoc.calibration.manifest import Manifest


def has_a_step(held: HeldDays, days: Sequence[date], periods: Iterable[Collection[date]]) -> bool:
    """Whether the mean of any of those periods may lie off the level that most of the days have."""
    seen = _seen(held, days)
    made = {day: correction for day, (_, correction) in seen.items()}
    if len(counts := Counter(made.values())) < 2:
        return False
    [(usual, _)], latest = counts.most_common(1), next(filter(None, reversed(made.values())))
    step = cache(Corrections(held.store).step)
    # The latest calibration is the best knowledge of the biases, so every day's error is taken from it.
    errors = {day: step(*own, latest) for day, own in seen.items()}
    of_usual = max(error for day, error in errors.items() if made[day] == usual)
    steps = {day: 0 if made[day] == usual else error + of_usual for day, error in errors.items()}
    of_periods = ([steps[day] for day in period if day in steps] for period in periods)
    return any(sum(own) > NEGLIGIBLE * len(own) for own in of_periods)


def first_day_off(held: HeldDays, days: Sequence[date], climatology: Manifest) -> date | None:
    """The first that its calibration, or the lack of one, sets apart from the climatology."""
    suits = cache(partial(Corrections(held.store).suits, climatology))
    return next((day for day, own in _seen(held, days).items() if not suits(*own)), None)


def _seen(held: HeldDays, days: Sequence[date]) -> dict[date, tuple[tuple[str, ...], str | None]]:
    """The sensors and the correction of each day that has values from granules."""
    observed = observed_days(held)
    told = [day for day in days if day in observed.summaries]
    return {
        day: (tuple(own.sensors), correction_in(observed.made_with.processing(own)))
        for day, own in zip(told, observed.summaries.alike(told), strict=True)
        if own.sensors and not own.edition
    }
