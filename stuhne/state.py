"""Everything that the next step depends on."""

from dataclasses import dataclass

from stuhne_base.arrays import Floats


@dataclass
class State:
    """In the grid's padded layout. What the model's physics does not need is empty."""

    velocity: Floats  # normal to the interior edges
    #: ``[tracer, cell, level]``, with a spare one of zeros if that makes whole pairs.
    tracers: Floats
    #: Rates of change over the last step, from which the next one extrapolates.
    velocity_tendency: Floats
    tracer_tendency: Floats
    sea_level: Floats
    sea_level_tendency: Floats
    #: Under z*: the sea level at the time of the tracers, and the volume through each metre of
    #: edge that has moved the velocity's sea level and not yet theirs.
    tracer_level: Floats
    pending_volume: Floats
    #: On the lids: its kinetic energy, and the viscosity that it last gave.
    turbulence: Floats
    time: int = 0
    steps: int = 0
    #: How far the tracers are behind the velocity, in seconds.
    tracer_lag: float = 0.0


#: The axes of each array.
AXES = {
    **dict.fromkeys(["velocity", "velocity_tendency"], ("edge", "depth")),
    **dict.fromkeys(["tracers", "tracer_tendency"], ("tracer", "face", "depth")),
    **dict.fromkeys(["sea_level", "sea_level_tendency", "tracer_level"], ("face",)),
    "pending_volume": ("edge",),
    "turbulence": ("quantity", "face", "depth"),
}
