"""What drives the ocean: wind stress, fluxes, runoff, hydrography, restoring, and the calendar."""

from forcing.hydrography import Hydrography
from forcing.idealised import Front, GyreWind, JetWind, Thermocline
from forcing.restoring import Restoring
from forcing.runoff import Runoff
from forcing.surface import SurfaceField
from forcing.wind import WindStress

__all__ = [
    "Front",
    "GyreWind",
    "Hydrography",
    "JetWind",
    "Restoring",
    "Runoff",
    "SurfaceField",
    "Thermocline",
    "WindStress",
]
