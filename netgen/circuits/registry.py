"""Finds circuits: the built-in families, and users' own Python files."""

import importlib
import pkgutil
import sys
import traceback
import types
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeGuard

from netgen.circuits.base import Circuit
from netgen.circuits.own import PREFIX
from netgen.core import cache as disk
from netgen.core import files
from netgen.core.errors import InputError, NetgenError, one_line, unknown
from netgen.core.spec import Spec
from netgen.spice.foreign import Deck, names_a_deck

if TYPE_CHECKING:
    from netgen.circuits.own.circuit import OwnCircuit

Written = tuple[tuple[str, str], ...]  # a deck's .param cards
_FAMILIES = {
    "fractal": ("fractal", "fractal-chip"),
    "ode": ("ode",),
    "pools": ("multiplier", "pool", "pools"),
    "reaction_diffusion": ("e-plus", "e-minus", "pwl", "cell", "array", "chip"),
    "retina": ("mos-synapse", "conveyor", "s3i", "cnn", "retina-chip"),
    "synapses": ("dpi", "ldi", "facilitating", "depressing", "filter"),
}
_USER_MODULE = "netgen_user_"
_user_circuits: dict[type[Spec], Circuit[Any]] = {}


def _family(package: str) -> dict[str, Circuit[Any]]:
    module = importlib.import_module(f"{__package__}.{package}")
    return {circuit.name: circuit for circuit in getattr(module, "CIRCUITS", ())}


@cache
def built_in() -> dict[str, Circuit[Any]]:
    """Every family's circuits, by name."""
    packages = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.ispkg]
    return {name: circuit for package in packages for name, circuit in _family(package).items()}


@cache
def named(name: str) -> Circuit[Any] | None:
    """The built-in circuit of this name. If `_FAMILIES` lists it, only its family is loaded."""
    listed = (_family(package) for package, names in _FAMILIES.items() if name in names)
    return next(listed, {}).get(name) or built_in().get(name)


def is_deck(circuit: Circuit[Any]) -> TypeGuard["OwnCircuit"]:
    """Whether it is a user's deck. The code for those loads only when one is read."""
    own = sys.modules.get("netgen.circuits.own.circuit")
    return own is not None and isinstance(circuit, own.OwnCircuit)


def has_users_code() -> bool:
    """Whether a user's Python file has been loaded."""
    return any(name.startswith(_USER_MODULE) for name in sys.modules)


def address(circuit: Circuit[Any]) -> str:
    """What `find` takes to give this circuit: its name, or the path of its file."""
    if is_deck(circuit):
        return circuit.address
    module = type(circuit).__module__
    return str(sys.modules[module].__file__) if module.startswith(_USER_MODULE) else circuit.name


@contextmanager
def users_code(path: str) -> Iterator[None]:
    """Turns an exception that passed through the user's file into an error with its line."""
    try:
        yield
    except NetgenError:
        raise
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        if isinstance(error, SyntaxError) and error.filename == path:
            lines = [error.lineno]
        if not lines:
            raise
        cause = f"{type(error).__name__}: {one_line(error)}"
        raise InputError(f"{one_line(path)}, line {lines[-1]}: {cause}") from error


@lru_cache(maxsize=32)
def _load(path: Path, source: str) -> Circuit[Any]:
    module = types.ModuleType(_USER_MODULE + disk.key(str(path), source))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    with users_code(str(path)):
        exec(compile(source, str(path), "exec"), vars(module))
    classes = [
        value
        for value in vars(module).values()
        if isinstance(value, type)
        and issubclass(value, Circuit)
        and value.__module__ == module.__name__
        and hasattr(value, "name")
    ]
    if len(classes) != 1:
        raise InputError(
            f"{one_line(path)} must define one subclass of netgen.kit.Circuit with a name; "
            f"it has {len(classes)}"
        )
    spec = getattr(classes[0], "spec", None)
    if not (isinstance(spec, type) and issubclass(spec, Spec)):
        raise InputError(f"{one_line(path)}: set spec to a subclass of netgen.kit.Spec")
    _user_circuits[spec] = classes[0]()
    return _user_circuits[spec]


@lru_cache(maxsize=32)
def _deck(path: Path, written: Written, equations: bool, stop: float | None) -> Circuit[Any]:
    circuit: Circuit[Any]
    if equations:
        from netgen.circuits.ode import own as own_ode

        circuit = own_ode.load(path, written, stop)
    else:
        from netgen.circuits.own import circuit as own

        circuit = own.load(path, written)
    _user_circuits[circuit.spec] = circuit
    return circuit


def _find_deck(name: str, equations: bool) -> Circuit[Any]:
    from netgen.circuits.own import circuit as own

    path = files.locate(name).absolute()
    written = tuple(own.parameters(path).items())
    return _deck(
        path, written, equations, max(Deck.read(path).stops(), default=None) if equations else None
    )


def with_netlist(circuit: Circuit[Any], layers: Iterable[Mapping[str, object]]) -> Circuit[Any]:
    """`ode` is another circuit once one of the layers of its settings names a netlist."""
    given = [layer["netlist"] for layer in layers if "netlist" in layer]
    if not given or address(circuit).split(":")[0] != "ode":
        return circuit
    path = find("ode").spec.read("netlist", given[-1])
    return _find_deck(path, True) if path else find("ode")


def find(name: str | Path) -> Circuit[Any]:
    """A built-in circuit by name, the circuit in a Python file, or a deck."""
    if (judged := str(name).startswith(PREFIX)) or names_a_deck(name):
        return _find_deck(str(name).removeprefix(PREFIX), judged)
    if str(name).endswith(".py"):
        path = files.locate(name).absolute()
        return _load(path, files.read_text(path))
    if (found := named(str(name).strip().lower())) is None:
        raise unknown("circuit", str(name), built_in())
    return found


def of_spec(spec: Spec) -> Circuit[Any]:
    """The circuit that a spec belongs to."""
    owners = {circuit.spec: circuit for circuit in built_in().values()} | _user_circuits
    for kind in type(spec).__mro__:
        if kind in owners:
            return owners[kind]
    raise InputError(f"no circuit has the spec {type(spec).__name__}; pass the circuit as well")
