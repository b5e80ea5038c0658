"""Run `copernicusmarine.subset` against the local provider: python -m support.copernicus_toolbox URL JSON.

The package has a setting for only one of its addresses, and drops a store's port. So the others are replaced
here, and any connection to another address than the provider's ends the process.
"""

import json
import os
import sys
from urllib.parse import urlsplit

from medoc.simulator.copernicus_service import CONFIGURATION, LOGIN, USER


def main(site, options):
    own = urlsplit(site)

    def only_the_provider(event, arguments):
        address = {"socket.getaddrinfo": arguments[:2], "socket.connect": arguments[-1:] and arguments[-1]}
        if event in address and tuple(address[event][:2]) != (own.hostname, own.port):
            print(f"The toolbox asked for {address[event]}.", file=sys.stderr, flush=True)
            os._exit(3)

    sys.addaudithook(
        lambda event, arguments: event.startswith("socket.") and only_the_provider(event, arguments)
    )
    for name in [name for name in os.environ if name.lower().endswith("_proxy") or "COPERNICUS" in name]:
        del os.environ[name]
    os.environ |= {"COPERNICUSMARINE_CONFIG_URL": site + CONFIGURATION, "AWS_EC2_METADATA_DISABLED": "true"}

    import copernicusmarine
    from copernicusmarine.core_functions import credentials_utils, custom_open_zarr, marine_datastore_config

    parse = custom_open_zarr.parse_access_dataset_url
    for module, name, value in (
        (marine_datastore_config, "MARINE_DATASTORE_CONFIG_URL_CDN", site + CONFIGURATION),
        (marine_datastore_config, "MARINE_DATASTORE_CONFIG_URL_STAGING", site + CONFIGURATION),
        (credentials_utils, "COPERNICUS_MARINE_AUTH_SYSTEM_TOKEN_ENDPOINT", f"{site}{LOGIN}/token"),
        (credentials_utils, "COPERNICUS_MARINE_AUTH_SYSTEM_USERINFO_ENDPOINT", f"{site}{LOGIN}/userinfo"),
        (custom_open_zarr, "parse_access_dataset_url", lambda url: (site, *parse(url)[1:])),
    ):
        assert hasattr(module, name), f"The toolbox no longer has {name}."
        setattr(module, name, value)
    for request in options:
        copernicusmarine.subset(**request, username=USER, password="simulated", disable_progress_bar=True)


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
