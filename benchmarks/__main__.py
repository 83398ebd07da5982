"""Speed and memory, as ratios within one run: `python -m benchmarks [MODULE...]`.

Each module but `memory`, `ratio` and `wave` has a function `measure` that yields `Ratio`s.
"""

import importlib
import pkgutil
import platform
import sys
from pathlib import Path


def main(names: list[str]) -> int:
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    known = [name for name in modules if name not in ("__main__", "memory", "ratio", "wave")]
    if unknown := set(names) - set(known):
        print(f"no benchmark {unknown.pop()}; choose from {', '.join(known)}", file=sys.stderr)
        return 2
    print(f"Python {platform.python_version()} on {platform.machine()}")
    missed = False
    for name in names or known:
        print(f"\n{name}", flush=True)
        for ratio in importlib.import_module(f"benchmarks.{name}").measure():
            print(ratio, flush=True)
            missed |= ratio.met is False
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
