"""What drives the ocean: wind stress, hydrography and restoring, and the model's calendar."""

from forcing.hydrography import Hydrography, Restoring
from forcing.wind import WindStress

__all__ = ["Hydrography", "Restoring", "WindStress"]
