"""The parameters of a reaction-diffusion cell, and of an array of them."""

from typing import Self

import numpy as np
from pydantic import model_validator

from netgen.analysis.equilibria import Equilibrium
from netgen.circuits.reaction_diffusion import equations
from netgen.circuits.reaction_diffusion.dimensionless import Dimensionless
from netgen.core import units
from netgen.core.errors import InputError
from netgen.core.fields import Values, cell_map, choice, parameter, quantity, shape, spread
from netgen.core.geometry import Shape
from netgen.core.spec import Spec
from netgen.core.traces import Array

MAX_CELLS = 1024 * 1024
_LEAST, _MOST = 1e-15, 1e-4  # amperes
TYPICAL_ALPHA = 13.0  # 1/V; it only sets a run's default length
_CELL_BEHAVIOURS = ("none", "excitable", "bistable", "oscillatory")
_EXPECT = "Behaviour that the run is checked for"


def _current(default: str, description: str, least: float = 0) -> float:
    return quantity(default, "A", description, ge=least, le=_MOST)


def _slope(default: float, description: str) -> float:
    return quantity(default, "", description, ge=0, le=100)


def _states(description: str) -> Values | None:
    return cell_map(None, "A", f"{description}: one value, a list or a file", ge=_LEAST, le=_MOST)


class Medium(Spec):
    """What a cell and an array have in common.

    (Cu/α)·du/dt = Is·(F(u) + Iuo) − Ig·v + Idu·Σ(u' − u)
    (Cv/α)·dv/dt = Ie·u + Iβ·Is − Iγ·v + Idv·Σ(v' − v)
    F(u) = m0·u + m10·[u1 − u]⁺ − m20·[u − u2]⁺
    """

    i_s: float = _current("1 nA", "Is: the unit of u and v; it sets the speed", _LEAST)
    i_e: float = _current("0.1875 nA", "Ie: how strongly u drives v")
    i_beta: float = _current("0 nA", "Iβ: constant drive of v, of either sign", -_MOST)
    i_gamma: float = _current("0.125 nA", "Iγ: decay of v")
    i_g: float = _current("1 nA", "Ig: how strongly v inhibits u")
    i_uo: float = _current("0 nA", "Iuo: constant drive of u, of either sign", -_MOST)
    i_du: float = _current("0.75 nA", "Idu: coupling of u to each neighbour")
    i_dv: float = _current("0 nA", "Idv: coupling of v to each neighbour")
    m0: float = _slope(1, "Slope of F between the breakpoints")
    m10: float = _slope(5, "Fall of that slope below u1")
    m20: float = _slope(3.2, "Fall of that slope above u2")
    u1: float = _current("22.5 nA", "Lower breakpoint of F")
    u2: float = _current("78.75 nA", "Upper breakpoint of F", _LEAST)
    c_u: float = quantity("0.45 pF", "F", "Capacitor on the u node", ge=1e-15, le=1e-6)
    c_v: float = quantity("4.5 pF", "F", "Capacitor on the v node", ge=1e-15, le=1e-6)
    area: float = quantity(1, "", "Scales the area of every transistor", ge=0.1, le=16)
    boundary: str = choice("zero-flux", "Edges of an array", "zero-flux", "periodic")
    t_stop: float | None = quantity(
        None, "s", "Length of the run; unset, long enough for a wave to cross", ge=1e-9, le=1e4
    )
    u_init: Values | None = _states("Initial u, in place of the kick")
    v_init: Values | None = _states("Initial v, in place of the kick")
    u_kick: float = _current("0 nA", "Initial u of the kicked cells; 0 leaves it at rest")
    v_kick: float = _current("2.8125 nA", "Initial v of the kicked cells; 0 leaves it at rest")
    rest: str = choice("low", "Which stable state is rest, if there are two", "low", "high")
    alpha: float | None = quantity(
        None, "1/V", "α of the ideal engine, with no parasitics; unset, the process's", ge=1, le=100
    )
    tolerance: float | None = quantity(
        None,
        "",
        "The solver's error in a step, over full scale; unset, the engine's own",
        ge=1e-10,
        le=1e-3,
    )
    sigma: float = quantity(
        0, "", "Ideal engine: relative σ of every parameter, drawn per cell from seed", ge=0, le=1
    )
    u_origin: float = _current("0 nA", "The u that stands for a dimensionless 0; used by sigma")
    v_origin: float = _current("0 nA", "The v that stands for a dimensionless 0; used by sigma")
    expect: str = choice("none", _EXPECT, *_CELL_BEHAVIOURS)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.u1 > self.u2:
            low, high = (units.show(value, "A") for value in (self.u1, self.u2))
            raise InputError(f"u1 = {low} is above u2 = {high}; u1 is the lower breakpoint")
        if self.sigma and self.mismatch:
            raise InputError("sigma varies parameters and mismatch varies transistors; choose one")
        for name in ("u_init", "v_init"):
            if getattr(self, name) is not None:
                spread(name, getattr(self, name), self.shape)
        return self

    @classmethod
    def from_dimensionless(cls, *, top: float | str = "100 nA", **table: float) -> Self:
        """The spec for a row like those of the paper's Table II, with states that stay under `top`.

        Give m0, m1, m2, u1, u2, epsilon, beta, gamma, g and d_u; optionally d_v, u_kick and v_kick.
        """
        settings = Dimensionless.read(table).currents(cls.read("u2", top))
        return cls(expect="none").replace(**settings)

    @property
    def shape(self) -> Shape:
        """The cells' arrangement."""
        return Shape((1,))

    @property
    def pattern(self) -> str:
        """Which cells are kicked."""
        return "all"

    @property
    def periodic(self) -> bool:
        return self.boundary == "periodic"

    @property
    def duration(self) -> float:
        """`t_stop`, or else time for a front to cross the columns and for v to recover."""
        if self.t_stop is not None:
            return self.t_stop
        recovery = self.c_v / max(self.i_e, self.i_gamma / 2, self.i_s / 100)
        recovery *= 3.5 * (1 + (self.shape.columns if self.pattern == "edge" else 1) ** -2.0)
        crossing = 0.0
        if self.i_du and self.pattern == "edge":
            coupling = max(self.i_du, self.i_s / 100)
            crossing = 4 * (self.shape.columns - 1) * self.c_u / (self.i_s * coupling) ** 0.5
        return float(f"{max(recovery + crossing, 10 * self.c_u / self.i_s) / TYPICAL_ALPHA:.2g}")

    @property
    def terms(self) -> equations.Terms:
        g, d_u, e, gamma, d_v = (
            current / self.i_s
            for current in (self.i_g, self.i_du, self.i_e, self.i_gamma, self.i_dv)
        )
        f = self.m0, self.m10, self.m20, self.u1, self.u2, self.i_uo
        return equations.Terms(*f, g, d_u, e, self.i_beta, gamma, d_v)

    def equilibria(self) -> list[Equilibrium]:
        """Those of a lone cell's equations, by rising u. Some may lie at negative currents."""
        return equations.rest_points(self.terms, self.c_u, self.c_v)

    def jacobian(self, u: float) -> Array:
        """Of a lone cell's equations at this u, over α."""
        slope = self.m0 - self.m10 * (u < self.u1) - self.m20 * (u > self.u2)
        rows = [[self.i_s * slope, -self.i_g], [self.i_e, -self.i_gamma]]
        return np.array(rows) / [[self.c_u], [self.c_v]]

    def resting(self) -> tuple[float, float]:
        """The stable equilibrium that `rest` names; failing that, any that the log domain holds."""
        held = [point for point in self.equilibria() if point.x > 0 and point.y > 0]
        points = [point for point in held if point.stability == "stable"] or held
        if not points:
            return (self.u1 + self.u2) / 2, (self.u1 + self.u2) / 2
        point = points[-1 if self.rest == "high" else 0]
        return point.x, point.y

    def columns(self, state: str) -> list[str]:
        """The trace columns of "u" or "v", row by row."""
        return [state]

    def initial(self) -> tuple[Array, Array]:
        """u and v at time 0, as rows × columns. Beside a given map, the other is at rest."""
        shape, (u_rest, v_rest) = self.shape, self.resting()
        u = spread("u_init", self.u_init or u_rest, shape)
        v = spread("v_init", self.v_init or v_rest, shape)
        if self.u_init or self.v_init:
            return u, v
        u_kick, v_kick = self.u_kick or u_rest, self.v_kick or v_rest
        if self.pattern == "spiral":
            # Half a front, with refractory cells behind it: its free end curls up.
            rows, front = slice((shape.rows + 1) // 2), max(shape.columns // 2 - 2, 0)
            u[rows, front : front + 3], v[rows, :front] = u_kick, v_kick
        elif self.pattern == "noise":
            share = np.random.default_rng(self.seed).uniform(-1, 1, (2, *u.shape))
            u = np.maximum(u + share[0] * (u_kick - u_rest), u_rest / 100)
            v = np.maximum(v + share[1] * (v_kick - v_rest), v_rest / 100)
        else:
            columns = slice(1 if self.pattern == "edge" else None)
            u[:, columns], v[:, columns] = u_kick, v_kick
        return u, v


class CellSpec(Medium):
    """One cell of Serrano-Gotarredona and Linares-Barranco (2003). The default is excitable."""

    i_e: float = _current("0.3125 nA", "Ie: how strongly u drives v")
    i_beta: float = _current("5.625 nA", "Iβ: constant drive of v, of either sign", -_MOST)
    i_gamma: float = _current("0.375 nA", "Iγ: decay of v")
    i_g: float = _current("0.5625 nA", "Ig: how strongly v inhibits u")
    i_du: float = _current("1.125 nA", "Idu: coupling of u, once the cell has neighbours")
    m10: float = _slope(3.2, "Fall of that slope below u1")
    u1: float = _current("28.125 nA", "Lower breakpoint of F")
    u2: float = _current("90 nA", "Upper breakpoint of F", _LEAST)
    u_kick: float = _current("45 nA", "Initial u; 0 leaves it at rest")
    v_kick: float = _current("0 nA", "Initial v; 0 leaves it at rest")
    expect: str = choice("excitable", _EXPECT, *_CELL_BEHAVIOURS)


class ArraySpec(Medium):
    """A chain or grid of coupled cells. The default carries a travelling wave."""

    n: Shape = shape(10, "Cells in a chain, or rows x columns", max_cells=MAX_CELLS)
    kick: str = choice("edge", "Which cells start away from rest", "edge", "all", "spiral", "noise")
    expect: str = choice(
        "travelling-wave",
        _EXPECT,
        *_CELL_BEHAVIOURS,
        *("travelling-wave", "trigger-wave", "spiral", "turing"),
    )
    long_steps: bool = parameter(
        True, "Let ngspice trade up to 1% for speed, in an array of over 32 cells (not a chip)"
    )

    @property
    def shape(self) -> Shape:
        return self.n

    @property
    def pattern(self) -> str:
        return self.kick

    def columns(self, state: str) -> list[str]:
        return [f"{state}_{label}" for label in self.n.labels()]
