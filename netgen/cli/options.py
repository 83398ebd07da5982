"""The options that commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from netgen.ground.errors import InputError
from netgen.ground.specfile import parse_setting

Circuit = Annotated[
    str, Argument(metavar="CIRCUIT", help="A name from `netgen list`, a spec file, or a .py file.")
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
    str | None, Option("--process", metavar="NAME|FILE.toml", help="Default: generic035.")
]
Corner = Annotated[str | None, Option("--corner", metavar="NAME", help="Default: typical.")]
Temp = Annotated[str | None, Option("--temp", metavar="CELSIUS", help="Default: 27.")]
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
    str | None, Option("--against", metavar="NAME", help="The reference engine. Default: ideal.")
]
SpiceCells = Annotated[
    str | None,
    Option("--spice-cells", metavar="CELLS", help="hybrid: such as 4,5 or 14:17x14:17."),
]
NoCache = Annotated[bool, Option("--no-cache", help="Measure the process's constants again.")]
Folder = Annotated[
    Path | None, Option("-o", "--output", metavar="DIR", help="Default: a folder under runs/.")
]
Json = Annotated[bool, Option("--json", help="Print result.json, and nothing else.")]
Jobs = Annotated[int, Option("-j", "--jobs", metavar="N", help="Runs at a time.")]


def parameters(
    settings: list[str] | None,
    n: str | None = None,
    process: str | None = None,
    corner: str | None = None,
    temp: str | None = None,
    mismatch: bool = False,
    seed: str | None = None,
) -> dict[str, Any]:
    """The `--set` values, then the options that are short for one."""
    named = {
        "n": n,
        "process": process,
        "corner": corner,
        "temp": temp,
        "mismatch": mismatch or None,
    }
    values = dict(map(parse_setting, settings or ()))
    if seed is not None:
        if not seed.isascii() or not seed.isdigit() or len(seed) > 19:
            raise InputError("--seed must be a whole number, zero or positive, of up to 19 digits")
        values["seed"] = int(seed)
    return values | {name: value for name, value in named.items() if value is not None}
