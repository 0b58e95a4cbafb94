"""The quantities of an atmosphere, by the names of CF, CMIP, JRA55-do, CORE, ERA5 and NCEP."""

from typing import Any

from lonlat.quantity import Quantity

TABLE = "forcing.atmosphere"


def _uncorrected(variable: Any) -> float:
    """CORE's files may hold a field both as it was, and as Large and Yeager corrected it."""
    return not variable.name.lower().endswith("_mod")


def _quantity(
    field: str, title: str, names: str, units: str, limits: tuple[float, float], **more: Any
) -> Quantity:
    table = f"{TABLE}.{field}"
    return Quantity(title, tuple(names.split()), units, limits, table, rank=_uncorrected, **more)


def _water(field: str, title: str, names: str) -> Quantity:
    return _quantity(
        field, title, names, "m s-1", (-1e-8, 1e-4), is_flux=True, usual_peak=(0, 1e-5)
    )


AIR_TEMPERATURE = _quantity(
    "temperature",
    "air temperature",
    "air_temperature tas t_10 t_10_mod t10 t2m 2t t2 tair airt air",
    "degC",
    (-95, 65),
)
SPECIFIC_HUMIDITY = _quantity(
    "humidity",
    "specific humidity",
    "specific_humidity huss q_10 q_10_mod q10 q2m q2 qair speh shum",
    "kg kg-1",
    (-1e-4, 0.06),
)
DEW_POINT = _quantity(
    "humidity", "dew point", "dew_point_temperature tdps d2m 2d", "degC", (-100, 45)
)
RELATIVE_HUMIDITY = _quantity(
    "humidity", "relative humidity", "relative_humidity hurs rhum rh", "percent", (0, 130)
)
WIND_SPEED = _quantity(
    "wind_speed", "wind speed", "wind_speed sfcwind si10 10si wspd", "m s-1", (0, 90)
)
SEA_LEVEL_PRESSURE = _quantity(
    "pressure",
    "air pressure",
    "air_pressure_at_mean_sea_level air_pressure_at_sea_level psl slp msl",
    "Pa",
    (4e4, 1.15e5),
    rare_names=("surface_air_pressure", "ps", "sp"),
)
SHORTWAVE = _quantity(
    "shortwave",
    "downward shortwave radiation",
    "surface_downwelling_shortwave_flux_in_air surface_downwelling_shortwave_flux rsds swdn "
    "swdn_mod swdown ssrd msdwswrf avg_sdswrf dswrf",
    "W m-2",
    (-5, 1500),
    is_flux=True,
)
LONGWAVE = _quantity(
    "longwave",
    "downward longwave radiation",
    "surface_downwelling_longwave_flux_in_air surface_downwelling_longwave_flux rlds lwdn "
    "lwdn_mod lwdown strd msdwlwrf avg_sdlwrf dlwrf",
    "W m-2",
    (0, 750),
    is_flux=True,
)
PRECIPITATION = _water(
    "precipitation",
    "precipitation",
    "precipitation_flux lwe_precipitation_rate pr prc prc_mod precip tp mtpr avg_tprate prate",
)
RAIN = _water("precipitation", "rain", "rainfall_flux rainfall_rate prra rain")
SNOW = _water("snow", "snowfall", "snowfall_flux lwe_snowfall_rate prsn snow sf msr avg_tsrwe")

#: By the name of its table: what each field may be given as, the first for choice.
FIELDS = {
    "temperature": (AIR_TEMPERATURE,),
    "humidity": (SPECIFIC_HUMIDITY, DEW_POINT, RELATIVE_HUMIDITY),
    "wind_speed": (WIND_SPEED,),
    "pressure": (SEA_LEVEL_PRESSURE,),
    "shortwave": (SHORTWAVE,),
    "longwave": (LONGWAVE,),
    "precipitation": (PRECIPITATION, RAIN),
    "snow": (SNOW,),
}
