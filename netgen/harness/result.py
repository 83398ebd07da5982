"""The result of a run, as Python sees it and as result.json holds it."""

import json
import platform
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

from netgen.core.errors import SimulatorMissing
from netgen.core.figures import Figure, Listing
from netgen.core.spec import Spec
from netgen.core.traces import Traces
from netgen.core.version import VERSION
from netgen.harness.heading import Heading
from netgen.metrics.metric import Metric
from netgen.metrics.verdict import NOT_JUDGED, Verdict, decide
from netgen.report import page
from netgen.spice.lab import Lab, Record
from netgen.spice.ngspice import runner

FORMAT = 1


@cache
def _installed(library: str) -> str:
    from importlib import metadata

    return metadata.version(library)


def versions() -> dict[str, str | None]:
    """What a result depends on. ngspice is None if it is missing."""
    try:
        ngspice = runner.version()
    except SimulatorMissing:
        ngspice = None
    libraries = {name: _installed(name) for name in ("numpy", "numba")}
    return {"netgen": VERSION, "ngspice": ngspice, "python": platform.python_version(), **libraries}


def json_text(content: Mapping[str, object]) -> str:
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def conditions_text(spec: Spec) -> str:
    """The conditions of a run, and whether its settings are the design's."""
    lab = Lab().at(spec)
    parts = [f"{lab.corner} corner", f"{lab.temp:g} °C"]
    parts += [f"{lab.supply:g} V"] if lab.supply else []
    if lab.retrim or lab.supply or (lab.corner, lab.temp) != (lab.design_corner, lab.design_temp):
        design = f"designed at {lab.design_corner}, {lab.design_temp:g} °C"
        parts.append(f"{design} and {'retrimmed here' if lab.retrim else 'not retrimmed'}")
    return ", ".join(parts + [f"mismatch seed {spec.seed}"] * spec.mismatch)


@dataclass(frozen=True, repr=False, eq=False)
class Result:
    """What `run`, `compare` and `nullclines` return.

    `traces` and `reference` are DataFrames, `metrics` maps names to `Metric`s, and `constants`
    maps names to values. `spec` is None for a user's own deck.
    """

    circuit: str
    engine: str
    against: str | None
    spec: Spec | None
    traces: Traces
    reference: Traces | None
    metrics: Mapping[str, Metric]
    _record: Record = field(default_factory=Record)
    _figures: Sequence[Figure] = ()
    _spec_text: str = ""
    _happened: str = ""
    _heading: Heading = field(default_factory=Heading)

    @property
    def _verdict(self) -> Verdict:
        return decide(self.metrics.values(), self._happened)

    @property
    def verdict(self) -> str:
        """One of "pass", "agrees" (no behaviour was checked), "fail", "not judged" or "fit"."""
        return self._verdict.word

    @property
    def reason(self) -> str:
        """The verdict as a sentence: which questions it answers, or why it answers none."""
        retrimmed = self.spec is not None and Lab().at(self.spec).retrim
        return self._verdict.reason + "; the settings were retrimmed for this run" * retrimmed

    @property
    def passed(self) -> bool | None:
        """Whether every limit holds. None if the run is not judged."""
        return self._verdict.passed

    @property
    def constants(self) -> dict[str, float]:
        return {name: constant.value for name, constant in self._record.constants.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._record.warnings)

    @property
    def deck(self) -> str | None:
        """The deck that ngspice ran, if it ran one."""
        return self._record.deck

    @property
    def _action(self) -> str:
        return f"{self.engine} against {self.against}" if self.against else self.engine

    @property
    def _title(self) -> str:
        return f"{self.circuit}: {self._action}"

    @property
    def _conditions(self) -> str:
        spec = self.spec
        if spec is None:
            return "models and options as written in the deck"
        return spec._described() or f"{Path(spec.process).name}, {conditions_text(spec)}"

    def to_json(self) -> str:
        """The content of result.json."""
        spec = self.spec
        return json_text(
            {
                "format": FORMAT,
                "circuit": self.circuit,
                "engine": self.engine,
                "against": self.against,
                "process": spec.process if spec else None,
                "corner": spec.corner if spec else None,
                "temp": spec.temp if spec else None,
                "supply": spec.supply if spec else None,
                "retrim": spec.retrim if spec else None,
                "seed": spec.seed if spec and spec.mismatch else None,
                "passed": self.passed,
                "verdict": self.verdict,
                "reason": self.reason,
                "versions": versions(),
                "constants": self.constants,
                "metrics": {name: metric.as_json() for name, metric in self.metrics.items()},
                "warnings": list(self.warnings),
            }
        )

    def _page(self) -> page.Page:
        heading, idle = self._heading, self.verdict == NOT_JUDGED and not self._verdict.blocked
        typeset = any(isinstance(f, Listing) and f.formulas for f in self._figures)
        section = page.Section(
            metrics=list(self.metrics.values()),
            figures=[*self._figures, *([] if typeset else heading.equations)],
            constants=self._record.constants,
            warnings=[warning for warning in self.warnings if warning not in self.reason],
            listing=self._spec_text,
            sides=(self.engine, self.against or "reference"),
        )
        return page.Page(
            f"{heading.subject or self.circuit}: {heading.action or self._action}",
            self._conditions,
            self.passed,
            [section],
            versions(),
            word="done" if idle else self.verdict,
            reason=self.reason,
            description=heading.description,
        )

    def to_html(self) -> str:
        """The content of report.html."""
        return page.document(self._page())

    def _repr_html_(self) -> str:
        return page.fragment(self._page())

    def __repr__(self) -> str:
        state = {"pass": "passed", "fail": "failed"}.get(self.verdict, self.verdict)
        return f"<Result {self._title}, {state}, {len(self.metrics)} metrics>"
