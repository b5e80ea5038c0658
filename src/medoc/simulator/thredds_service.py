"""The THREDDS server of OC-CCI as the local provider plays it: listings and the subset service."""

import re
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from medoc.granules import OC_CCI
from medoc.readers.netcdf import NETCDF_LOCK
from medoc.simulator.holdings import Holding, ProviderHoldings
from medoc.simulator.netcdf import copy_cut
from medoc.simulator.web import Reply, Request, page

_NAMESPACE = "http://www.unidata.ucar.edu/namespaces/thredds/InvCatalog/v1.0"
_RELEASES = re.compile(
    r"cci/v(6\.0-1km-release/geographic|(3\.1|4\.2|5\.0|6\.0)-release/geographic/daily/rrs)"
)
_AXES = ("time", "lat", "lon")


class ThreddsService:
    def __init__(self, holdings: ProviderHoldings) -> None:
        self.subset_service = "ncss"  # "ncss/grid" from THREDDS 5 on
        self.writes_netcdf4 = True
        self._holdings = holdings

    def answer(self, request: Request) -> Reply:
        if listing := re.fullmatch(r"/thredds/catalog/(.+)/catalog\.xml", request.path):
            return self._holdings.search_failure(OC_CCI.name) or self._listing(listing[1])
        asked = re.fullmatch(
            f"/thredds/{self.subset_service}/(.+)/([^/]+\\.nc)(/dataset\\.xml)?", request.path
        )
        holding = asked and self._holdings.get(asked[2])
        if not (asked and holding and asked[1] == _folder(holding)):
            return page("Not Found", 404)
        with NETCDF_LOCK, netCDF4.Dataset(holding.path) as whole:
            maps = [name for name in whole.variables if name not in _AXES]
            if asked[3]:
                grids = "".join(f'<grid name="{name}"/>' for name in maps)
                return Reply(body=f"<gridDataset><gridSet>{grids}</gridSet></gridDataset>".encode())
            subset = self._subset(request, holding, whole, set(maps))
        return subset if isinstance(subset, Reply) else self._holdings.send(request, holding, subset)

    def _subset(
        self, request: Request, holding: Holding, whole: netCDF4.Dataset, maps: set[str]
    ) -> bytes | Reply:
        """The file that is asked for, or the refusal."""
        if not (wanted := set(request.query.get("var", [""]))) <= maps:
            return Reply(400, b"A requested variable is not contained in the dataset")
        if self._holdings.strikes("too_large", holding):
            return Reply(403, b"NCSS response too large = 1244160000 max = 500000000")
        classic = request.parameter("accept") != "netcdf4"
        if not (classic or self.writes_netcdf4):
            return Reply(400, b"Format netcdf4 is not supported")
        kept = {}
        for axis, ends in (("lat", ("south", "north")), ("lon", ("west", "east"))):
            low, high = (float(request.parameter(end)) for end in ends)
            kept[axis] = np.flatnonzero((whole[axis][:] >= low) & (whole[axis][:] <= high))
            if not len(kept[axis]):
                return Reply(400, b"The requested box does not intersect the dataset")
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "subset.nc"
            with netCDF4.Dataset(path, "w", format="NETCDF3_CLASSIC" if classic else "NETCDF4") as subset:
                copy_cut(whole, subset, kept, left_out=maps - wanted)
            return path.read_bytes()

    def _listing(self, folder: str) -> Reply:
        held = [holding for holding in self._holdings.of("occci") if _folder(holding) == folder]
        if not held and not _RELEASES.fullmatch(folder):
            return page("Not Found", 404)
        datasets = "".join(
            f'<dataset name="{holding.granule.name}" urlPath="{folder}/{holding.granule.name}">'
            f'<dataSize units="Mbytes">{holding.path.stat().st_size / 1e6:.4g}</dataSize>'
            f'<date type="modified">{holding.revised}</date></dataset>'
            for holding in held
        )
        service = f'<service name="ncss" serviceType="NetcdfSubset" base="/thredds/{self.subset_service}/"/>'
        return Reply(
            body=f'<catalog xmlns="{_NAMESPACE}">{service}<dataset>{datasets}</dataset></catalog>'.encode()
        )


def _folder(holding: Holding) -> str:
    granule = holding.granule
    if "_1km_" in granule.name:
        return f"cci/v{granule.version}-1km-release/geographic/{granule.day.year}"
    return f"cci/v{granule.version}-release/geographic/daily/rrs/{granule.day.year}"
