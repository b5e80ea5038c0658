"""For `medoc doctor`: that the sites and their addresses can be read. No test message goes to a site."""

from medoc.access.regions.outlines import listed, read_outlines
from medoc.errors import UsageError
from medoc.monitoring.check import Check
from medoc.monitoring.receivers import site_receivers
from medoc.settings import Settings
from medoc.text import count_of


def check_sites(settings: Settings) -> list[Check]:
    if not settings.watch_sites:
        return []
    try:
        names = list(read_outlines(settings.watch_sites).shapes)
        receivers = site_receivers(names)
    except UsageError as error:
        return [Check("sites", "FAILED", str(error))]
    hearing = [f"{receiver.name} hears of {listed(sites)}" for receiver, sites in receivers]
    return [
        Check("sites", "ok", f"{count_of(len(names), 'site')}; {'; '.join(hearing) or 'nobody is told'}.")
    ]
