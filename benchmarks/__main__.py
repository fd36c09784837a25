"""python -m benchmarks [NAME ...]"""

import argparse
import compileall
import os
import platform
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

NAMES = ("start", "calculation", "importing", "year", "chunks", "gas_days", "live")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(NAMES)}")
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"no benchmark {', '.join(unknown)}")
    # As an installed package has it, even where Python is told to write no bytecode.
    for package in Path(__file__).parents[1].glob("*/__init__.py"):
        compileall.compile_dir(package.parent, quiet=1)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in names:
        module = import_module(f".{name}", __package__)
        print(f"\n{name}: {module.__doc__.splitlines()[0]}", flush=True)
        with TemporaryDirectory(prefix="gasledger-bench-") as folder:
            module.measure(Path(folder))


main()
