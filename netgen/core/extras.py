"""How to install an optional part of netgen, however netgen itself was installed."""

import re
import shlex
import shutil
import sys
import tomllib
from importlib import util
from pathlib import Path


def _requirements(extra: str) -> list[str]:
    from importlib import metadata

    project = Path(__file__).parents[2] / "pyproject.toml"
    try:
        lines = metadata.requires("netgen") or []
    except metadata.PackageNotFoundError:  # a clone that was never installed
        if not project.is_file():
            return []
        return tomllib.loads(project.read_text("utf-8"))["project"]["optional-dependencies"][extra]
    marker = re.compile(rf"""\bextra\s*==\s*['"]{re.escape(extra)}['"]""")
    return [line.partition(";")[0].strip() for line in lines if marker.search(line)]


def hint(extra: str) -> str:
    """A shell command that installs an extra's packages beside the running netgen.

    It names those packages, since the name `netgen` on PyPI belongs to another project.
    """
    wanted = _requirements(extra) or [f".[{extra}]"]
    if not util.find_spec("pip") and shutil.which("uv"):  # uv's environments have no pip
        return shlex.join(["uv", "pip", "install", "--python", sys.executable, *wanted])
    return shlex.join([sys.executable, "-m", "pip", "install", *wanted])
