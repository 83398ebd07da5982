"""The options that commands share."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from netgen.core.errors import InputError
from netgen.core.specfile import parse_setting
from netgen.harness.job import Job, resolve

Circuit = Annotated[
    str,
    Argument(metavar="CIRCUIT", help="A name from `netgen list`, a spec, a .py file or a deck."),
]
Preset = Annotated[str | None, Option("--preset", metavar="NAME", help="Start from a preset.")]
SpecFile = Annotated[
    Path | None, Option("--spec", metavar="FILE.toml", help="Parameters, laid over the preset.")
]
Settings = Annotated[
    list[str] | None,
    Option("--set", metavar="NAME=VALUE", help="One parameter, such as i_s=5nA. Repeatable."),
]
N = Annotated[str | None, Option("--n", metavar="N|RxC", help="Cells, or rows x columns.")]
Process = Annotated[
    str | None,
    Option(
        "--process", metavar="NAME|FILE.toml", help="Default: generic035; for pools, generic2um."
    ),
]
Corner = Annotated[str | None, Option("--corner", metavar="NAME", help="Default: typical.")]
Temp = Annotated[str | None, Option("--temp", metavar="CELSIUS", help="Default: 27.")]
Supply = Annotated[
    str | None,
    Option(
        "--supply", metavar="[SOURCE=]VOLTS", help="Default: the process's. Name a deck's source."
    ),
]
Retrim = Annotated[
    bool, Option("--retrim", help="Trim the settings again at this corner, temp and supply.")
]
Mismatch = Annotated[bool, Option("--mismatch", help="Draw mismatch for every transistor.")]
Seed = Annotated[str | None, Option("--seed", metavar="N", help="Seed of the random draws.")]
Timeout = Annotated[
    float | None,
    Option("--timeout", metavar="SECONDS", help="Limit on each ngspice run. Default: 3 hours."),
]
Engine = Annotated[
    str | None,
    Option("--engine", metavar="NAME", help="spice (default), ideal, calibrated or hybrid."),
]
Against = Annotated[
    str | None,
    Option("--against", metavar="NAME|DATA.csv", help="An engine or a table. Default: ideal."),
]
Columns = Annotated[
    list[str] | None,
    Option("--map", metavar="COLUMN=TRACE", help="Pairs a table's column, as in CH1=v(out)."),
]
Limits = Annotated[
    list[str] | None,
    Option("--limit", metavar="METRIC=LOW..HIGH", help="What a good chip meets. Repeatable."),
]
SpiceCells = Annotated[
    str | None,
    Option("--spice-cells", metavar="CELLS", help="hybrid: such as 4,5 or 14:17x14:17."),
]
NoCache = Annotated[bool, Option("--no-cache", help="Measure the process's constants again.")]
Folder = Annotated[
    Path | None, Option("-o", "--output", metavar="DIR", help="Default: a folder under runs/.")
]
NoReport = Annotated[bool, Option("--no-report", help="Write no report.html, which is faster.")]
Json = Annotated[bool, Option("--json", help="Print result.json, and nothing else.")]
Jobs = Annotated[int, Option("-j", "--jobs", metavar="N", help="Runs at a time.")]


@dataclass(frozen=True)
class Conditions:
    """The options that name a chip and its surroundings."""

    corner: Corner = None
    temp: Temp = None
    supply: Supply = None
    retrim: Retrim = False
    mismatch: Mismatch = False
    seed: Seed = None

    def values(self) -> dict[str, Any]:
        """The parameters that these options are short for."""
        named: dict[str, object] = {"corner": self.corner, "temp": self.temp, "supply": self.supply}
        if self.seed is not None:
            if not re.fullmatch("[0-9]{1,19}", self.seed):
                raise InputError("--seed must be a whole number, zero or more, of up to 19 digits")
            named["seed"] = int(self.seed)
        return _given({**named, "retrim": self.retrim or None, "mismatch": self.mismatch or None})


@dataclass(frozen=True)
class Request(Conditions):
    """The options that make up a spec."""

    preset: Preset = None
    spec: SpecFile = None
    settings: Settings = None
    n: N = None
    process: Process = None

    def values(self) -> dict[str, object]:
        """The `--set` values, then the options that are short for one."""
        named = _given({"n": self.n, "process": self.process})
        return dict(map(parse_setting, self.settings or ())) | named | super().values()

    def job(self, circuit: str, keep_expectation: bool = True) -> Job:
        values = self.values()
        return resolve(circuit, self.preset, self.spec, values, keep_expectation=keep_expectation)


@dataclass(frozen=True)
class Writing:
    """The options of a command that fills a folder."""

    timeout: Timeout = None
    no_cache: NoCache = False
    output: Folder = None
    as_json: Json = False


@dataclass(frozen=True)
class Running(Writing):
    """The options of a command that fills a run folder."""

    no_report: NoReport = False


@dataclass(frozen=True)
class Studying:
    """The options of a command that runs a study."""

    jobs: Annotated[
        int | None, Option("-j", "--jobs", metavar="N", help="Runs at a time. Default: one a core.")
    ] = None
    scheduler: Annotated[
        str | None, Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None
    timeout: Timeout = None
    no_cache: Annotated[
        bool, Option("--no-cache", help="Repeat finished runs and measurements.")
    ] = False
    output: Folder = None
    overwrite: Annotated[
        bool, Option("--overwrite", help="Use DIR though it holds another study.")
    ] = False
    as_json: Json = False
    no_report: NoReport = False


def _given(values: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in values.items() if value is not None}


def spread(command: Callable[..., None]) -> Callable[..., None]:
    """For Typer: the command with each group of options above spread into its members."""
    own = inspect.signature(command, eval_str=True).parameters
    kinds = (Conditions, Request, Writing, Running, Studying)
    groups = {name: p.annotation for name, p in own.items() if p.annotation in kinds}
    parameters = [
        option.replace(kind=option.KEYWORD_ONLY)
        for name, p in own.items()
        for option in (
            inspect.signature(groups[name]).parameters.values() if name in groups else [p]
        )
    ]

    def gathered(**given: object) -> None:
        for name, group in groups.items():
            given[name] = group(**{field.name: given.pop(field.name) for field in fields(group)})
        command(**given)

    gathered.__name__, gathered.__doc__ = command.__name__, command.__doc__
    gathered.__annotations__ = {p.name: p.annotation for p in parameters}
    gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    return gathered
