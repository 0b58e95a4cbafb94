"""What drives the ocean: wind stress, hydrography and restoring, and the model's calendar."""

from forcing.hydrography import Hydrography
from forcing.idealised import Front, GyreWind, JetWind, Thermocline
from forcing.restoring import Restoring
from forcing.surface import SurfaceField
from forcing.wind import WindStress

__all__ = [
    "Front",
    "GyreWind",
    "Hydrography",
    "JetWind",
    "Restoring",
    "SurfaceField",
    "Thermocline",
    "WindStress",
]
