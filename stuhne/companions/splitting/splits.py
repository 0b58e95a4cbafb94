"""The propagators of Salmon (2009). Equation numbers are his.

Fields are flat, and an axis is a stride. Velocities are over the speed of sound along their axis,
``density`` is φ/c², and a split lasts one unit of time. ``water`` is 1 at interior points; the
points next to them are the boundary, where all velocity is zero. Each split reads its fields and
writes new ones, between the flat indices of ``span``.
"""

from stuhne.kernels.lanes import LANES, Block, choose, inline, load, serial, store, uniform
from stuhne_base.arrays import Floats

Span = tuple[int, int]


@serial
def sound(
    span: Span,
    stride: int,
    water: Floats,
    u: Floats,
    density: Floats,
    new_u: Floats,
    new_density: Floats,
) -> None:
    """S: each Riemann invariant moves on by one point (3.5), or is turned back (3.6)."""
    for i in range(span[0], span[1], LANES):
        inside, own = load(water, i), load(density, i)
        forward = load(density, i - stride) - own + load(u, i - stride)
        backward = load(density, i + stride) - own - load(u, i + stride)
        from_behind = choose(inside, 0.5, load(water, i - stride), 0.5)
        from_ahead = choose(inside, 0.5, load(water, i + stride), 0.5)
        store(0.5 * inside * (forward - backward), new_u, i)
        store(own + (from_behind * forward + from_ahead * backward), new_density, i)


@serial
def divide(span: Span, content: Floats, density: Floats, buoyancy: Floats) -> None:
    for i in range(span[0], span[1], LANES):
        store(load(content, i) / load(density, i), buoyancy, i)


@serial
def carry(
    span: Span,
    stride: int,
    water: Floats,
    density: Floats,
    lift: float,
    start: tuple[Floats, Floats],
    time: float,
    u: Floats,
    buoyancy: Floats,
    new_u: Floats,
    new: Floats,
) -> None:
    """A stage of T (4.6, 4.7), from the ``start`` velocity and content. Half a unit gives θ."""
    for i in range(span[0], span[1], LANES):
        inside, own, speed = load(water, i), load(buoyancy, i), load(u, i)
        behind, ahead = own + load(buoyancy, i - stride), own + load(buoyancy, i + stride)
        net = behind * (speed + load(u, i - stride)) - ahead * (speed + load(u, i + stride))
        content = load(start[1], i) + 0.25 * time * (2.0 - inside) * net
        store(content / load(density, i) if time < 1 else content, new, i)
        if lift:
            store(load(start[0], i) + 0.25 * time * inside * (behind + ahead), new_u, i)


@inline
def _across(u: Floats, lid: Floats, i: int, stride: int) -> tuple[Block, Block]:
    """The two neighbours. A lid that slips takes the value under it."""
    return load(u, i - stride), load(u, i + stride) + load(lid, i + stride) * load(u, i)


@serial
def rotate(
    span: Span,
    strides: tuple[int, int],
    planetary: float,
    coriolis: Floats,
    lid: Floats,
    density: Floats,
    u: Floats,
    v: Floats,
    new_u: Floats,
    new_v: Floats,
) -> None:
    """R: turn two components by the vorticity about the third axis (5.3, 5.4)."""
    for i in range(span[0], span[1], LANES):
        v_behind, v_ahead = _across(v, lid, i, strides[0])
        u_behind, u_ahead = _across(u, lid, i, strides[1])
        relative = 0.5 * ((v_ahead - v_behind) - (u_ahead - u_behind))
        spin = 0.5 * (relative + planetary * load(coriolis, i))
        mass = load(density, i)
        scale = 1.0 / (mass * mass + spin * spin)
        cosine, sine = (mass * mass - spin * spin) * scale, 2.0 * mass * spin * scale
        store(cosine * load(u, i) + sine * load(v, i), new_u, i)
        store(cosine * load(v, i) - sine * load(u, i), new_v, i)


@serial
def rub(
    span: Span,
    strides: tuple[int, ...],
    rates: tuple[float, ...],
    slips: float,
    water: Floats,
    lid: Floats,
    force: Floats,
    u: Floats,
    new_u: Floats,
) -> None:
    """D for one component, with the wind. It is a forward step: (6.2) would weaken viscosity."""
    for i in range(span[0], span[1], LANES):
        own = load(u, i)
        gain = load(force, i) + slips * rates[2] * load(lid, i + strides[2]) * own
        for axis in range(3):
            around = load(u, i - strides[axis]) + load(u, i + strides[axis])
            gain = gain + rates[axis] * (around - 2.0 * own)
        store(load(water, i) * (own + gain), new_u, i)


@serial
def diffuse(
    span: Span,
    strides: tuple[int, ...],
    rates: tuple[float, ...],
    water: Floats,
    buoyancy: Floats,
    content: Floats,
) -> None:
    """D for buoyancy, in place. Nothing passes between two points of the boundary."""
    for i in range(span[0], span[1], LANES):
        inside, own, gain = load(water, i), load(buoyancy, i), uniform(0.0)
        for axis in range(3):
            if strides[axis]:
                for j in i - strides[axis], i + strides[axis]:
                    link = choose(inside, 0.5, 2.0 * load(water, j), 1.0)
                    gain = gain + rates[axis] * link * (load(buoyancy, j) - own)
        store(load(content, i) + gain, content, i)
