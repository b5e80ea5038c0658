"""How often `trend` and `zonal` are right, on series whose truth is known. It fails if a target is missed.

python scripts/statistics_scores.py [--series 1000] [--real FOLDER]

The series go through the functions that the commands call once they have read the days. The folder holds
oahu_occci_v6_monthly_1998_2022.nc (ESA OC-CCI, PML) and somlit_med_hydro_1995_2021.csv (SOMLIT, CNRS).
"""

import argparse
import sys
from collections.abc import Iterator
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.signal import lfilter
from scipy.special import ndtr

from medoc.access.periods import Period
from medoc.answers.gathering import block_of, defensible
from medoc.dates import days_between
from medoc.indicators.long_tally import LongTally
from medoc.indicators.tallies import Tally, Wanted
from medoc.indicators.trends import Model, Trend, discoveries, monthly_trend

Array = NDArray[Any]

MONTHS = np.arange(120)
SEASON, NOISE = 0.25, 0.08  # in log10: the season's amplitude, and a month's standard deviation
YEAR, WINTER = (date(2023, 1, 1), date(2023, 12, 31)), (date(2022, 11, 1), date(2023, 2, 28))
FOUND = "Trends found, %"


class Score(NamedTuple):
    case: str
    measure: str
    percent: float
    least: float = -np.inf
    most: float = np.inf


def persistent(random: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Array:
    """Noise of unit variance, correlated so from one step of its last axis to the next."""
    white = random.normal(size=shape)
    white[..., 1:] *= np.sqrt(1 - correlation**2)
    return np.asarray(lfilter([1], [1, -correlation], white))


def trend_of(logarithms: Array, sources: Array | None = None) -> Trend:
    months = logarithms.shape[1]
    model = Model(np.full(months, 30), np.zeros(months, np.intp) if sources is None else sources)
    return monthly_trend(10**logarithms, model)


def found(logarithms: Array, sources: Array | None = None) -> float:
    """The per cent of the series with a test that have p < 0.05."""
    p_values = trend_of(logarithms, sources).p_value
    return float(100 * np.mean(p_values[~np.isnan(p_values)] < 0.05))


def simulated_trends(count: int) -> Iterator[Score]:
    random, shape, winter = np.random.default_rng(0), (count, len(MONTHS)), np.cos(2 * np.pi * MONTHS / 12)
    usual, measure = SEASON * winter - 0.7, FOUND
    for correlation in (0, 0.5, 0.7):
        noise, case = (
            NOISE * persistent(random, shape, correlation),
            f"No trend, months correlated by {correlation}",
        )
        yield Score(case, measure, found(usual + noise), most=6)
        # Four Januaries in ten are lost, and the other winters are twice as noisy as the summers.
        lost = random.random(shape) < 0.1 * (1 + winter) ** 2
        cloudy = np.where(lost, np.nan, usual + noise * (1 + winter / 3))
        yield Score("The same, with cloudy winters", measure, found(cloudy), most=6)
    flat, late = usual + NOISE * persistent(random, shape, 0.5), (MONTHS >= 60).astype(np.intp)
    yield Score(
        "No trend, and a new source that reads 12 % higher", measure, found(flat + 0.05 * late, late), most=6
    )
    slow = np.sqrt(0.7) * persistent(random, shape, 0.3) + np.sqrt(0.3) * persistent(random, shape, 0.92)
    yield Score("No trend, and swings that last for years", measure, found(usual + NOISE * slow))
    for percent, least in ((3, 60), (1, -np.inf)):
        rising = flat + np.log10(1 + percent / 100) * MONTHS / 12
        yield Score(f"A trend of {percent} % a year, months correlated by 0.5", measure, found(rising), least)
    trend = trend_of(rising)
    holds = (trend.percent_low <= 1) & (trend.percent_high >= 1)
    yield Score("The same, counting intervals that hold it", measure, 100 * holds.mean(), 90)
    yield Score(
        "The cells of a map without a trend",
        measure,
        100 * discoveries(trend_of(flat).p_value).mean(),
        most=0.5,
    )


def real_series(folder: Path) -> dict[str, Array]:
    """(year, month) log10 of chlorophyll's geometric mean."""
    maps = xr.load_dataset(folder / "oahu_occci_v6_monthly_1998_2022.nc").chlor_a
    series = {"OC-CCI off Oahu": np.log10(maps).mean(["latitude", "longitude"]).values.reshape(-1, 12)}
    bottles = pd.read_csv(folder / "somlit_med_hydro_1995_2021.csv", parse_dates=["DATE"])
    bottles = bottles[bottles.qCHLA.isin([2, 6, 7]) & (bottles.CHLA > 0) & (bottles.PROF_TEXT == "S")]
    for site, rows in bottles.groupby("nomSite*"):
        monthly = np.log10(rows.CHLA).groupby([rows.DATE.dt.year, rows.DATE.dt.month]).mean()
        series[f"SOMLIT at {site}"] = monthly.unstack().to_numpy()
    return series


def shuffled_trends(folder: Path, count: int) -> Iterator[Score]:
    random = np.random.default_rng(1)
    for name, years in real_series(folder).items():
        orders = np.array([random.permutation(len(years)) for _ in range(count)])
        # The worse of all its years, and of ten of them.
        worst = max(found(years[order].reshape(count, -1)) for order in (orders, orders[:, :10]))
        yield Score(f"{name}, with its years shuffled", FOUND, worst, most=8)


def yearly_statistics(values: Array, period: Period) -> dict[str, float]:
    """Of (day, cell) values, as `zonal --period year` takes them."""
    wanted = Wanted(["mean", "p90"], geometric=True)
    year, blocks = LongTally(wanted, len(values)), [block_of(day, 0, period) for day in period.days]
    for month, days in groupby(range(len(blocks)), lambda day: blocks[day].month):
        tallies = []
        for _, of_block in groupby(days, blocks.__getitem__):
            seen = values[list(of_block)]
            seen = seen[~np.isnan(seen)].astype(np.float32)
            tallies.append(Tally(wanted))
            tallies[-1].add(seen, np.ones(len(seen)))
        year.add_month(tallies, period.lengths[month], month)
    year.stand_in_for(period.lengths)
    return defensible(year, int((~np.isnan(values)).any(axis=1).sum()), period)[0]


def under_a_clear_sky(sea: Array) -> dict[str, float]:
    return {"mean": float(np.exp(np.log(sea).mean(dtype=np.float64))), "p90": float(np.percentile(sea, 90))}


def cloudy_years(
    count: int, subject: str, span: tuple[date, date], cells: int, patchiness: float
) -> Iterator[Score]:
    """The truth is each year's own statistic under a clear sky. Cloud comes in spells, over most of a bay.

    It hides 80 % of the sea in January, and 20 % in July. `patchiness` scales the differences between cells.
    """
    period, random = Period("year", *span, list(days_between(*span))), np.random.default_rng(2)
    winter = np.cos([[2 * np.pi * (day.timetuple().tm_yday - 16) / 365] for day in period.days])
    errors, holds = ({name: list[float]() for name in ("mean", "p90")} for _ in range(2))
    days, seas, ends = len(winter), [], {name: list[list[float]]() for name in errors}
    for _ in range(count):
        patches = patchiness * (np.linspace(0, 0.3, cells) + random.normal(0, 0.08, (days, cells)))
        sea = 10 ** (SEASON * winter - 0.7 + 0.15 * persistent(random, (days,), 0.85)[:, None] + patches)
        sky = np.sqrt(0.9) * persistent(random, (days,), 0.5)[:, None] + random.normal(0, 0.1**0.5, sea.shape)
        results = yearly_statistics(np.where(ndtr(sky) < 0.5 + 0.3 * winter, np.nan, sea), period)
        seas.append(sea.astype(np.float32))
        for name, truth in under_a_clear_sky(sea).items() if "mean_low" in results else ():
            low, high = results[f"{name}_low"], results[f"{name}_high"]
            errors[name].append(results[name] / truth - 1)
            holds[name].append(low <= truth <= high)
            ends[name].append([low, high])
    for name, usual in under_a_clear_sky(np.array(seas)).items():
        case = f"The {name} of {subject}"
        yield Score(case, "Mean error", 100 * float(np.mean(errors[name])), -3, 3)
        yield Score(case, "The interval holds it", 100 * float(np.mean(holds[name])), 90)
        share = np.mean([low <= usual <= high for low, high in ends[name]])
        yield Score(case, "It holds that of all the years", 100 * float(share))


def print_table(corner: str, scores: list[Score]) -> None:
    """A row for each case, and a column for each measure."""
    measures = list(dict.fromkeys(score.measure for score in scores))
    print(f"| {corner} | {' | '.join(measures)} |\n|---|{'--:|' * len(measures)}")
    for case, row in groupby(scores, lambda score: score.case):
        print(f"| {case} | {' | '.join(f'{score.percent:.1f}' for score in row)} |")
    print()


def main(count: int, real: Path | None) -> int:
    trends = [*simulated_trends(count), *(shuffled_trends(real, count) if real else ())]
    years = [
        *cloudy_years(count, "a bay's year", YEAR, 50, 1),
        *cloudy_years(count, "one cell's year", YEAR, 1, 1),
        *cloudy_years(count, "a small site's winter", WINTER, 10, 0.2),
    ]
    print_table("Series", trends)
    print_table("In %", years)
    missed = [score for score in trends + years if not score.least <= score.percent <= score.most]
    for score in missed:
        print(f"A target is missed: {score}", file=sys.stderr)
    return int(bool(missed))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--real", type=Path)
    given = parser.parse_args()
    sys.exit(main(given.series, given.real))
