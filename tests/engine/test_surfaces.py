import ast
import importlib
import inspect
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest

import rami_engine
import rami_server

ROOT = Path(rami_engine.__file__).parents[1]
PACKAGES = sorted(".".join(stub.parent.relative_to(ROOT).parts) for stub in ROOT.rglob("__init__.pyi"))


def test_importing_the_surfaces_loads_nothing_heavy():
    program = f"import sys, {', '.join(PACKAGES)}; print({{'numba', 'numpy', 'scipy'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"


@pytest.mark.parametrize("name", PACKAGES)
def test_every_name_on_offer_exists_and_no_module_hides_it(name):
    package = importlib.import_module(name)
    for module in {module.name for module in pkgutil.iter_modules(package.__path__)} & set(package.__all__):
        importlib.import_module(f"{name}.{module}")
    assert package.__all__ and not any(inspect.ismodule(getattr(package, offered)) for offered in package.__all__)


def test_the_server_asks_for_no_name_that_is_not_on_offer():
    """Such an import would fail only when its job kind first runs."""
    for file in Path(rami_server.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("rami_engine."):
                module = importlib.import_module(node.module)
                offered = getattr(module, "__all__", dir(module))
                assert {alias.name for alias in node.names} <= set(offered), file
