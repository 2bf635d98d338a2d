"""What `import graphphase` costs, and what a type checker sees of it."""

import ast
import subprocess
import sys
from collections import Counter

import graphphase
from tests.helpers.manual import ROOT


def test_type_checkers_see_the_names_that_are_exported():
    tree = ast.parse((ROOT / "graphphase" / "__init__.py").read_text())
    (typed,) = (node.body for node in tree.body if isinstance(node, ast.If))
    seen = {name.asname: line.module.removeprefix("graphphase.") for line in typed for name in line.names}
    assert seen == graphphase._EXPORTS


def test_importing_the_package_imports_no_numpy():
    code = "import sys, graphphase; dir(graphphase); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


def test_no_folder_but_cli_has_more_than_twenty_files():
    files = [path for ending in ("py", "html") for path in (ROOT / "graphphase").rglob(f"*.{ending}")]
    assert {folder.name for folder, size in Counter(path.parent for path in files).items() if size > 20} <= {"cli"}
