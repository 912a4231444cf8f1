"""No kernel is loaded from the cache once any of its source has changed, and a run that compiles says so."""

import ast
import io
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import run

import pespice
from pespice.runtime import jit, source_stamp
from pespice.runtime.progress import COMPILING, Progress

PACKAGE = Path(pespice.__file__).parent

FILES = {
    "factor.py": "FACTOR = 2\n",
    "inner.py": "from pespice.factor import FACTOR\nfrom pespice.runtime.jit import kernel\n"
    "@kernel\ndef scaled(x):\n    return FACTOR * x\n",
    "outer.py": "from pespice.inner import scaled\nfrom pespice.runtime.jit import kernel\n"
    "@kernel\ndef twice(x):\n    return scaled(scaled(x))\n",
}


@pytest.mark.slow
def test_a_change_two_files_away_is_compiled_anew(tmp_path):
    package = shutil.copytree(PACKAGE, tmp_path / "pespice", ignore=shutil.ignore_patterns("__pycache__"))
    for name, text in FILES.items():
        (package / name).write_text(text)

    def value_and_hits(first=""):
        code = first + "from pespice.outer import twice; print(twice(1), len(twice.stats.cache_hits))"
        env = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
        return run([sys.executable, "-B", "-c", code], cwd=tmp_path, env=env).stdout.split()

    assert value_and_hits() == ["4", "0"]
    (package / "measure.pyi").write_text("")
    (package / "method.py").write_text("")
    assert value_and_hits() == ["4", "1"]
    (package / "factor.py").write_text("FACTOR = 3\n")
    assert value_and_hits() == ["9", "0"]
    assert len(list(tmp_path.rglob("*.nbc"))) == 2
    upgrade = "import pespice.factor as f, time; time.sleep(0.1); open(f.__file__, 'w').write('FACTOR = 5'); "
    assert value_and_hits(upgrade) == ["9", "0"]  # The old factor is in memory, and must not be cached as the new.
    assert value_and_hits() == ["25", "0"]


@pytest.mark.slow
def test_the_stamp_finds_every_import_that_python_does():
    def modules(node):
        if isinstance(node, ast.Import):
            assert not any(alias.name.startswith("pespice") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level
            if node.module.startswith("pespice"):
                yield node.module
                if find_spec(node.module).submodule_search_locations:
                    yield from filter(find_spec, (f"{node.module}.{alias.name}" for alias in node.names))
        elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
            for child in ast.iter_child_nodes(node):
                yield from modules(child)

    for path in PACKAGE.rglob("*.py"):
        text = path.read_text()
        expected = {find_spec(module).origin for module in modules(ast.parse(text))}
        assert expected <= set(source_stamp.imported_files(text)), path


def test_a_run_says_once_that_it_compiles(monkeypatch):
    monkeypatch.setattr(jit, "source_stamp", lambda path: None)
    same, log = jit.kernel(lambda x: x), io.StringIO()
    first, second = Progress(log), Progress(log)
    same(True)  # Outside a run there is nobody to tell.
    for progress, name, value in ((first, "a", 1), (first, "b", 1.0), (second, "c", 1)):
        with progress.stage(name):
            assert same(value) == 1
    assert [line.split("] ")[1] for line in log.getvalue().splitlines()] == ["a", COMPILING, "b", "c"]
