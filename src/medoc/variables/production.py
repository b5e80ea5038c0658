"""What a productivity series holds: production, and the temperature and light that it came from."""

from medoc.variables.entry import Colours, MadeVariable

OF_PRODUCTION = (
    MadeVariable(
        name="PP", long_name="Primary production of carbon", units="mg m^-2 day^-1", unit_name="mg m⁻² d⁻¹",
        standard_name="net_primary_productivity_of_biomass_expressed_as_carbon",
        valid_min=0.0, valid_max=100_000.0, dataset="pp",
        colours=Colours("algae", 100.0, 3000.0), logarithmic=True,
        comment="Modelled from gap-filled chlorophyll, over the euphotic zone. It is not Copernicus Marine's "
        "model, and has not been scored against measured production. Models differ by 1.4 times or more.",
        method="In the productivity series only; the setting `productivity_model`",
    ),
    MadeVariable(
        name="SST", long_name="Sea surface temperature", units="degree_Celsius", unit_name="°C",
        standard_name="sea_surface_temperature",
        valid_min=-3.0, valid_max=45.0, dataset="pp", colours=Colours("thermal", 10.0, 30.0),
        comment="Interpolated from another producer's coarser map.",
        method="In the productivity series only; GHRSST Level 4",
    ),
    MadeVariable(
        name="PAR", long_name="Photosynthetically available radiation", units="mol m^-2 day^-1",
        unit_name="mol m⁻² d⁻¹",
        standard_name="surface_downwelling_photosynthetic_photon_flux_in_air",
        valid_min=0.0, valid_max=100.0, dataset="pp", colours=Colours("solar", 0.0, 65.0),
        comment="Interpolated from another producer's coarser map.",
        method="In the productivity series only; NASA's Level 3",
    ),
)  # fmt: skip
