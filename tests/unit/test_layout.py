from pathlib import Path

import gridrelief


def test_each_folder_of_unit_tests_mirrors_a_package():
    tests, package = Path(__file__).parent, Path(gridrelief.__file__).parent
    folders = {test.parent.relative_to(tests) for test in tests.rglob("test_*.py")}
    assert [folder for folder in folders if not (package / folder / "__init__.py").exists()] == []
