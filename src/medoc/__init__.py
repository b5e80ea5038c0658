"""Daily multi-sensor ocean colour of the Mediterranean.

The names in `__all__` are the public Python API. Each is imported on first use, to keep start-up quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.4.0"

__all__ = [
    "MedocError", "algorithms", "assess", "compare", "composite", "export", "fill_gaps", "matchup",
    "open_archive", "open_calibration", "plot", "profile", "read_insitu", "retrieve", "setup", "stats",
    "subset", "trend", "tune", "watch", "zonal",
]  # fmt: skip

if TYPE_CHECKING:
    from medoc.access.composite import composite
    from medoc.access.export import export
    from medoc.access.plot import plot
    from medoc.access.subset import subset
    from medoc.access.toolbox import open_archive
    from medoc.answers.assessment.assess import assess
    from medoc.answers.compare import compare
    from medoc.answers.trend import trend
    from medoc.answers.watch import watch
    from medoc.answers.zonal import zonal
    from medoc.calibration.dataset import open_calibration
    from medoc.errors import MedocError
    from medoc.filling.gaps import fill_gaps
    from medoc.insitu.frame import read_insitu
    from medoc.service.setting_up import setup
    from medoc.validation.matchup import matchup
    from medoc.validation.profile import profile
    from medoc.validation.retrieve import algorithms, retrieve
    from medoc.validation.stats import stats
    from medoc.validation.tune import tune
else:
    # Hidden from type checkers, to which a `__getattr__` would make every misspelt name valid.
    _HOMES = {
        "MedocError": "medoc.errors",
        "open_archive": "medoc.access.toolbox",
        "open_calibration": "medoc.calibration.dataset",
        "subset": "medoc.access.subset",
        "export": "medoc.access.export",
        "composite": "medoc.access.composite",
        "plot": "medoc.access.plot",
        "zonal": "medoc.answers.zonal",
        "trend": "medoc.answers.trend",
        "watch": "medoc.answers.watch",
        "compare": "medoc.answers.compare",
        "setup": "medoc.service.setting_up",
        "assess": "medoc.answers.assessment.assess",
        "fill_gaps": "medoc.filling.gaps",
        "algorithms": "medoc.validation.retrieve",
        "retrieve": "medoc.validation.retrieve",
        "tune": "medoc.validation.tune",
        "read_insitu": "medoc.insitu.frame",
        "matchup": "medoc.validation.matchup",
        "stats": "medoc.validation.stats",
        "profile": "medoc.validation.profile",
    }

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'medoc' has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)

    def __dir__():
        return sorted([*__all__, "__version__"])
