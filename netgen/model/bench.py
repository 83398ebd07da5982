"""Benches: the experiments that `netgen check` runs on each circuit and process."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from netgen.core.errors import unknown
from netgen.core.spec import Spec
from netgen.model.circuit import Simulable
from netgen.model.evaluation import evaluate
from netgen.model.simulation import Finding
from netgen.spice.lab import Lab

STANDARD = ("generic035", "ekv", "gf180")


def preset_values(circuit: Simulable[Any], preset: str | None) -> Mapping[str, Any]:
    """The settings of one of the circuit's presets."""
    if preset is not None and preset not in circuit.presets:
        raise unknown(f"{circuit.name} preset", preset, circuit.presets)
    return circuit.presets[preset].values if preset else {}


@dataclass(frozen=True)
class Trial:
    """What a bench works with: its circuit, under the conditions being checked."""

    circuit: Simulable[Any]
    lab: Lab

    def spec(self, preset: str | None = None, **values: Any) -> Any:
        """A spec for the process and the conditions that are being checked."""
        lab = self.lab
        conditions = {name: vars(lab)[name] for name in self.circuit.spec._conditions()}
        conditions["process"] = lab.process_name
        chip = {} if lab.seed is None else {"mismatch": True, "seed": lab.seed}
        settings = {**preset_values(self.circuit, preset), **conditions, **chip, **values}
        return self.circuit.spec(**settings)

    def run(self, spec: Spec, engine: str = "spice", **options: Any) -> Finding:
        """As `netgen run`. `options` change the lab, as in `tighten=10`."""
        return evaluate(self.circuit, spec, replace(self.lab.at(spec), **options), engine)

    def compare(
        self, spec: Spec, engine: str = "spice", against: str = "ideal", **options: Any
    ) -> Finding:
        """As `netgen compare`."""
        return evaluate(self.circuit, spec, replace(self.lab.at(spec), **options), engine, against)


@dataclass(frozen=True)
class Bench:
    """One experiment with limits.

    The limits bind on `processes` and on users' process files. On `reported` the bench runs and
    shows them, but a miss does not fail the check. `excluded` maps a process on which it cannot
    run to the reason. A `slow` bench runs only with `--full`. One that is `on_request` runs only
    when `--bench` names it, and is otherwise listed as not run.
    """

    name: str
    description: str
    run: Callable[[Trial], Finding]
    processes: tuple[str, ...] = STANDARD
    reported: tuple[str, ...] = ()
    excluded: Mapping[str, str] = field(default_factory=dict)
    slow: bool = False
    on_request: bool = False
