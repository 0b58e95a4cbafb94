"""The kernels of the splits S, T, R and D of Salmon (2009). Equation numbers are his.

Fields are flat, and an axis is a stride. Velocities are divided by the speed of sound along their
axis, ``density`` is ρ = φ/c², ``content`` is ρθ for a buoyancy θ, and a split lasts one unit of
time. ``water`` is 1 at interior points; the points next to them are the boundary, where all
velocity is zero. Each split reads its fields and writes new ones, between the flat indices of
``span``.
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
    """The sound split S along one axis: each Riemann invariant ρ ± u moves on by one point.

    In the interior (3.5):

        uᵢ′ = ½(uᵢ₋₁ + uᵢ₊₁) + ½(ρᵢ₋₁ − ρᵢ₊₁)
        ρᵢ′ = ½(ρᵢ₋₁ + ρᵢ₊₁) + ½(uᵢ₋₁ − uᵢ₊₁)

    A boundary reflects the invariant that reaches it: u₁′ = 0 and ρ₁′ = ρ₂ − u₂ (3.6).
    """
    for i in range(span[0], span[1], LANES):
        inside, own = load(water, i), load(density, i)
        forward = load(density, i - stride) - own + load(u, i - stride)
        backward = load(density, i + stride) - own - load(u, i + stride)
        from_behind = choose(inside, 0.5, load(water, i - stride), 0.5)
        from_ahead = choose(inside, 0.5, load(water, i + stride), 0.5)
        store(0.5 * inside * (forward - backward), new_u, i)
        store(own + (from_behind * forward + from_ahead * backward), new_density, i)


@serial
def find_buoyancy(span: Span, content: Floats, density: Floats, buoyancy: Floats) -> None:
    """Fill ``buoyancy`` with θ, the content divided by the density."""
    for i in range(span[0], span[1], LANES):
        store(load(content, i) / load(density, i), buoyancy, i)


@serial
def advect_buoyancy(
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
    """One Runge–Kutta stage of the buoyancy split T along one axis.

    From the velocity and content in ``start``, it steps (4.6) by ``time``:

        d(ρθ)ᵢ/dt = ¼((θᵢ₋₁ + θᵢ)(uᵢ₋₁ + uᵢ) − (θᵢ + θᵢ₊₁)(uᵢ + uᵢ₊₁))
        duᵢ/dt = ¼(θᵢ₋₁ + 2θᵢ + θᵢ₊₁)    if ``lift``, which is along z

    A boundary point has half the volume, so its content changes twice as fast (4.7). ``new`` gets θ
    after the half stage, and the content after the whole one.
    """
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
    """A velocity at the two neighbours along an axis. On the lid it is that below: free slip."""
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
    """The rotation split R: turn two components of velocity by the vorticity about the third axis.

    With γ the absolute vorticity divided by ρ (5.3, 5.4):

        u′ = Cu + Sv,    v′ = Cv − Su,    C = (1 − γ²/4)/(1 + γ²/4),    S = γ/(1 + γ²/4)

    Since C² + S² = 1, it conserves energy exactly.
    """
    for i in range(span[0], span[1], LANES):
        v_behind, v_ahead = _across(v, lid, i, strides[0])
        u_behind, u_ahead = _across(u, lid, i, strides[1])
        relative = 0.5 * ((v_ahead - v_behind) - (u_ahead - u_behind))
        half_vorticity = 0.5 * (relative + planetary * load(coriolis, i))
        mass = load(density, i)
        scale = 1.0 / (mass * mass + half_vorticity * half_vorticity)
        cosine, sine = (
            (mass * mass - half_vorticity * half_vorticity) * scale,
            2.0 * mass * half_vorticity * scale,
        )
        store(cosine * load(u, i) + sine * load(v, i), new_u, i)
        store(cosine * load(v, i) - sine * load(u, i), new_v, i)


@serial
def friction(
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
    """The dissipation split D for one component of velocity: viscosity and the wind.

    With α = νΔt/Δx² along each axis, in ``rates``:

        uᵢ′ = uᵢ + force + Σ α (uᵢ₋₁ − 2uᵢ + uᵢ₊₁)

    It is a forward step, because the paper's (6.2) would divide the viscosity by 1 + 4α.
    """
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
    """The dissipation split D for buoyancy: a forward step of ∂(ρθ)/∂t = ∇·(κ∇θ), in place.

    Nothing passes between two points of the boundary.
    """
    for i in range(span[0], span[1], LANES):
        inside, own, gain = load(water, i), load(buoyancy, i), uniform(0.0)
        for axis in range(3):
            if strides[axis]:
                for j in i - strides[axis], i + strides[axis]:
                    link = choose(inside, 0.5, 2.0 * load(water, j), 1.0)
                    gain = gain + rates[axis] * link * (load(buoyancy, j) - own)
        store(load(content, i) + gain, content, i)
