"""The methods and their settings. Imports nothing heavy: the command line builds its help from here."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

MOST_ROUNDS, MOST_STEPS = 20, 200  # of Viscous: beyond these, one job could outlast the patience of Ctrl-C


def require_whole(name: str, value: object, least: int, most: float = math.inf) -> None:
    """Raise unless `value` is an integer from `least` to `most`."""
    span = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number {span}, not {value!r}")
    if not least <= int(value) <= most:
        raise ValueError(f"{name} must be a whole number {span}, not {value!r}")


def require_factor(factor: object) -> None:
    """Raise unless `upscale` can enlarge by this."""
    require_whole("factor", factor, 2, 8)


def require_real(name: str, value: object, *, zero: bool = False) -> None:
    """Raise unless `value` is a finite number above zero, or zero itself if `zero` allows it."""
    span = "of at least 0" if zero else "above 0"
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number {span}, not {value!r}")
    if not (0 < float(value) < math.inf or (zero and float(value) == 0)):
        raise ValueError(f"{name} must be a finite number {span}, not {value!r}")


@dataclass(frozen=True, kw_only=True)
class Viscous:
    """The default: the paper's energy plus a viscosity that follows edges, coarse to fine in wide holes.

    Attributes:
        viscosity: The weight of the viscous term beside the paper's F term.
        rounds: How many times the direction of the edges is measured afresh.
        steps: The most descent steps in each round.
    """

    viscosity: float = 0.3
    rounds: int = 2
    steps: int = 6

    def __post_init__(self) -> None:
        require_real("viscosity", self.viscosity)
        require_whole("rounds", self.rounds, 1, MOST_ROUNDS)
        require_whole("steps", self.steps, 1, MOST_STEPS)


@dataclass(frozen=True)
class Sobolev:
    """Kazemi and Danaila's descent on the energy of F, from the solution of Laplace's equation.

    Attributes:
        order: How many times the gradient is smoothed, from 0 (Euler-Lagrange) to 3.
        tol: Stop once no pixel moves by this share of the range of the known pixels.
        max_steps: Warn and stop after this many steps.
    """

    order: int = 1
    tol: float = 1e-4
    max_steps: int = 10_000

    def __post_init__(self) -> None:
        require_whole("order", self.order, 0, 3)
        require_real("tol", self.tol, zero=True)
        require_whole("max_steps", self.max_steps, 0)


@dataclass(frozen=True)
class Harmonic:
    """The solution of Laplace's equation: the smoothest fill, with no regard for edges.

    Attributes:
        tol: Stop once no pixel moves by this share of the range of the known pixels.
        max_steps: Warn and stop after this many steps.
    """

    tol: float = 1e-6
    max_steps: int = 500

    def __post_init__(self) -> None:
        require_real("tol", self.tol, zero=True)
        require_whole("max_steps", self.max_steps, 0)


@dataclass(frozen=True)
class Biharmonic:
    """The solution of the biharmonic equation, as scikit-image gives it: slopes carry on into the hole."""


@dataclass(frozen=True, kw_only=True)
class Bertalmio:
    """The paper's baseline: explicit transport of the Laplacian along the isophotes, with some diffusion.

    Attributes:
        time_step: The length of a step of transport, where the known pixels span 0 to 1.
        diffusion_every: How many steps of transport there are to each bout of Perona-Malik diffusion.
        diffusion_steps: How many iterations of diffusion make a bout.
        contrast: Diffusion falls by e across a difference of this share of the range of the known pixels.
        start_steps: How many iterations of diffusion come before the first step.
        slowdown: Both time steps are divided by this whenever the fill goes in circles; 1 keeps them fixed.
        tol: Stop once no pixel moves by this share of the range of the known pixels.
        max_steps: Warn and stop after this many steps.
    """

    time_step: float = 0.1
    diffusion_every: int = 50
    diffusion_steps: int = 3
    contrast: float = 0.2
    start_steps: int = 50
    slowdown: float = 2.0
    tol: float = 1e-4
    max_steps: int = 20_000

    def __post_init__(self) -> None:
        require_real("time_step", self.time_step)
        require_whole("diffusion_every", self.diffusion_every, 1)
        require_whole("diffusion_steps", self.diffusion_steps, 0)
        require_real("contrast", self.contrast)
        require_whole("start_steps", self.start_steps, 0)
        require_real("slowdown", self.slowdown)
        if self.slowdown < 1:
            raise ValueError(f"slowdown must be a number of at least 1, not {self.slowdown!r}")
        require_real("tol", self.tol, zero=True)
        require_whole("max_steps", self.max_steps, 0)


Method = Viscous | Sobolev | Harmonic | Biharmonic | Bertalmio
METHODS: dict[str, type[Method]] = {kind.__name__.lower(): kind for kind in Method.__args__}


def as_method(method: object) -> Method:
    """The settings that a name stands for; settings themselves pass through."""
    if isinstance(method, Method):
        return method
    choices = f"use one of {', '.join(map(repr, METHODS))}, or settings such as fastinpaint.Sobolev(order=2)"
    if not isinstance(method, str):
        raise TypeError(f"method cannot be {method!r}: {choices}")
    if method.lower() not in METHODS:
        raise ValueError(f"there is no method {method!r}: {choices}")
    return METHODS[method.lower()]()
