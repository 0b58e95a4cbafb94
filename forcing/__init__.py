"""What drives the ocean: wind stress, hydrography and restoring, and the model's calendar."""

from forcing.hydrography import Hydrography, Restoring
from forcing.idealised import Front, GyreWind, JetWind, Thermocline
from forcing.wind import WindStress

__all__ = ["Front", "GyreWind", "Hydrography", "JetWind", "Restoring", "Thermocline", "WindStress"]
