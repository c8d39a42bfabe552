"""The demo, from a wheel, outside the checkout."""

import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support.system import AT_300_KW, FLAT_OUT, STOPPED, clean_environment

ROOT = Path(__file__).parents[2]


@pytest.mark.long
def test_the_wheel_holds_the_whole_package_and_plays_the_demo(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    site = tmp_path / "site"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    for path in (ROOT / "services").rglob("*.*"):
        assert "__pycache__" in path.parts or (site / path.relative_to(ROOT / "services")).exists()

    environment = {**clean_environment(tmp_path), "PYTHONPATH": str(site)}
    demo = subprocess.run(
        [sys.executable, "-m", "gridrelief", "demo"],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=150,
    )
    assert (demo.returncode, demo.stderr) == (0, "")

    assert "Its text: Rice mill: START your generator now. Give 50 kW" in demo.stdout
    assert "The customer confirms on the link" in demo.stdout

    def engines_kw(caption):
        (line,) = [line for line in demo.stdout.splitlines() if line.startswith(caption)]
        return [float(cell.replace("off", "0")) for cell in line.split()[-7:-1]]

    assert engines_kw("It rises") == pytest.approx([*AT_300_KW, 0], abs=0.05)
    assert engines_kw("It exceeds the fleet") == [*FLAT_OUT, 0]
    assert engines_kw("PC 3 declines") == [60, 68.5, 0, 58.9, 62.6, 0]
    assert engines_kw("PC 2 goes dark") == [60, 0, 0, 85, 105, 0]
    assert engines_kw("PC 6 is starting") == [60, 0, 0, 85, 105, 0]
    handed_over_kw = engines_kw("The others back off")
    assert (sum(handed_over_kw), handed_over_kw[5]) == pytest.approx((250, 80), abs=0.2)
    assert engines_kw("Supply returns") == [*STOPPED, 0]
    assert "Metered kWh" in demo.stdout
