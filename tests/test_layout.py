"""The package stays easy to find one's way in. `.importlinter` has the rules for imports."""

import ast
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "scoda_stream"
FOLDERS = [path.parent for path in sorted(PACKAGE.rglob("__init__.py"))]


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_a_package_is_small_and_says_what_lives_in_it(folder):
    assert len(list(folder.glob("*.py"))) <= (7 if folder == PACKAGE else 20)
    assert len((ast.get_docstring(ast.parse((folder / "__init__.py").read_text())) or "").splitlines()) >= 3
