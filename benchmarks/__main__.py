"""`python -m benchmarks [NAME ...]` prints the figures of those modules, or of all. It fails if a target is missed."""

import importlib
import pkgutil
import sys
from pathlib import Path

from benchmarks.harness import Figure
from heston_xl import __version__


def _line(figure: Figure) -> str:
    targets = {"at least": figure.at_least, "at most": figure.at_most}
    target = " and ".join(f"{word} {bound:g}" for word, bound in targets.items() if bound is not None)
    verdict = "" if not target else f"{target}: {'met' if figure.met else 'MISSED'}"
    return f"  {figure.name:<52}{figure.value:>9.4g} {figure.unit:<4}{verdict:<24}{figure.detail}"


def main(names: list[str]) -> int:
    present = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.name[0] != "_"]
    if unknown := set(names) - set(present):
        sys.exit(f"No benchmark is called {', '.join(sorted(unknown))}. There are: {', '.join(present)}.")
    print(f"heston-xl {__version__}")
    all_met = True
    for name in names or present:
        module = importlib.import_module(f"benchmarks.{name}")
        if hasattr(module, "figures"):
            print(name)
            for figure in module.figures():
                print(_line(figure), flush=True)
                all_met &= figure.met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
