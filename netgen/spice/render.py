"""Jinja: a template and its values become the body of a deck."""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path

import jinja2
from jinja2.runtime import Context
from markupsafe import Markup

from netgen.core import files
from netgen.core.bytecode import Bytecode
from netgen.core.errors import InputError, one_line
from netgen.core.geometry import Size
from netgen.core.spec import Model
from netgen.core.units import spice_number
from netgen.spice import block, subcircuits
from netgen.spice.process import Kind, Process


@dataclass(frozen=True)
class Placement:
    """The parts of a device line that depend on the process."""

    letter: str
    model: str
    parameters: str


def place(process: Process, kind: Kind, name: str, size: Size | str) -> Placement:
    """How `process` spells a transistor of this size, with its diffusions."""
    with files.blame(f"transistor {name}"):
        size = Size.parse(size)
    process.check_size(kind, name, size)
    device, scale = process.device(kind), 1e-6 / process.length_scale
    w, diffusion = size.w * scale, process.diffusion / process.length_scale
    values = {"w": w, "l": size.l * scale}
    if device.junctions:
        area, perimeter = w * diffusion, 2 * (w + diffusion)
        values |= {"ad": area, "as": area, "pd": perimeter, "ps": perimeter}
    if size.m != 1:
        values[process.multiplier(kind)] = size.m
    text = " ".join(f"{key}={spice_number(value)}" for key, value in values.items())
    return Placement(device.letter, device.name, text)


def pwl(points: Iterable[tuple[float, float]]) -> Markup:
    """A piecewise-linear source through (time, value) points, over as many lines as it takes."""
    pairs = [f"{time:.15g} {spice_number(value)}" for time, value in points]
    lines = ["  ".join(pairs[start : start + 4]) for start in range(0, len(pairs), 4)]
    return Markup("pwl(" + "\n+ ".join(lines) + ")")


@jinja2.pass_context
def _finalize(context: Context, value: object) -> object:
    """Numbers print as plain exponents, and no value but a macro's can start a new line."""
    if type(value) is Markup:  # most are, and the tests below are slow
        return value
    if type(value) is str:
        return Markup(one_line(value))
    if isinstance(value, block.Instance) and isinstance(context.environment, _Environment):
        return context.environment.instance(value)
    if isinstance(value, block.Block):
        raise InputError(f'a {value.label} is printed but not placed; add .place("name", ...)')
    if isinstance(value, Markup | jinja2.Undefined | Integral):
        return value
    return spice_number(float(value)) if isinstance(value, Real) else Markup(one_line(value))


_BYTECODE = Bytecode(__file__)
BlockValues = Callable[[Model], Mapping[str, object]]


class _Environment(jinja2.Environment):
    """Prints placed blocks, and collects their subcircuits by name in `definitions`."""

    block_values: BlockValues
    definitions: dict[str, str]

    def instance(self, placed: block.Instance) -> Markup:
        """An instance's lines. Its subcircuit is named for its contents, so equals share one."""
        label = placed.block.label
        macros = vars(self.get_template(f"netgen/blocks/{label}.j2").module)
        with files.blame(f"{label} {placed.name}"):
            digest = hashlib.sha256(macros["subcircuit"](label, placed.block).encode())
            name = f"netgen_{label}_{digest.hexdigest()[:10]}"
            self.definitions[name] = macros["subcircuit"](name, placed.block)
            values = self.block_values(placed.block)
        template = self.get_template("netgen/blocks/instance.j2")
        text = template.render(vars(placed), subcircuit=name, values=values)
        return Markup(text.rstrip())


def _lines(items: Iterable[object]) -> Iterator[object]:
    for item in items:
        if not isinstance(item, str | block.Instance):
            raise InputError(
                f"a netlist's list holds a {type(item).__name__}; give lines of text, "
                'and blocks that are placed with .place("name", pin="node", ...)'
            )
        yield from item.splitlines() if isinstance(item, str) else [item]


def render(
    template: str | Path | Sequence[block.Instance | str],
    values: Mapping[str, object],
    process: Process,
    vdd: float | None = None,
    block_values: BlockValues = dict,
) -> str:
    """Renders a template, or a list of instances and lines.

    All templates see `nmos`, `pmos`, `pwl`, `vdd`, `netgen_block` and the filter `named`; a value
    of the same name comes first. Ours are also found as netgen/PATH, which no user's file hides.
    """
    if not isinstance(template, str | os.PathLike):
        template, values = "netgen/blocks/list.j2", {"lines": list(_lines(template))}
    path = Path(template)
    own = [path.parent] if path.is_absolute() else []
    ours = files.bundled("templates")
    loaders = [
        jinja2.PrefixLoader({"netgen": jinja2.FileSystemLoader(ours)}),
        jinja2.FileSystemLoader([*own, ours, ours / "released"], encoding="utf-8-sig"),
    ]
    environment = _Environment(
        loader=jinja2.ChoiceLoader(loaders),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        autoescape=True,  # marks what macros return, which _finalize then lets span lines
        finalize=_finalize,
        bytecode_cache=_BYTECODE,
    )
    environment.block_values, environment.definitions = block_values, {}
    environment.filters["named"] = lambda body, name: Markup(subcircuits.renamed(str(body), name))
    environment.globals |= {
        "place": lambda kind, name, size: place(process, kind, name, size),
        "netgen_block": block.named,
        "pwl": pwl,
        "vdd": vdd or process.supply,
    }
    macros = vars(environment.get_template("mosfet.j2").module)
    environment.globals |= {"nmos": macros["nmos"], "pmos": macros["pmos"]}
    try:
        body = environment.get_template(path.name if own else path.as_posix()).render(values)
    except jinja2.TemplateNotFound as error:
        raise InputError(f"template {one_line(error.name)} does not exist") from None
    except jinja2.TemplateSyntaxError as error:
        raise InputError(f"{error.name}, line {error.lineno}: {error.message}") from None
    except jinja2.TemplateError as error:
        raise InputError(f"{one_line(path.name)}: {error.message}") from None
    with files.blame(path.name):
        return subcircuits.defined_once("\n".join([*environment.definitions.values(), body]))
