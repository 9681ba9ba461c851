"""The netlists, run by ngspice."""

import re
import shutil
import subprocess

import pytest

from tests.hw.tables import HW, rows
from tests.support.needs import program


def simulate(circuit, folder=HW / "spice"):
    command = [program("ngspice"), "-b", f"{circuit}.cir"]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    return {name: float(value) for name, value in re.findall(r"(?m)^(\w+)\s*=\s*(\S+)$", output)}


@pytest.mark.parametrize(
    ("circuit", "high_pass_hz", "low_pass_hz"), [("film", 0.32, 25), ("load-cell", 0.05, 35)]
)
def test_the_corners_are_the_dissertations(circuit, high_pass_hz, low_pass_hz):
    found = simulate(circuit)
    assert found["high_pass_hz"] == pytest.approx(high_pass_hz, rel=0.02)
    assert found["low_pass_hz"] == pytest.approx(low_pass_hz, rel=0.02)
    assert found["peak_db"] < 0.1
    assert found["rest_v"] == pytest.approx(2.5, abs=0.01)


@pytest.mark.parametrize(("circuit", "gain"), [("film", "volts_per_nc"), ("load-cell", "volts_per_kg")])
def test_the_page_gives_the_simulated_figures(circuit, gain):
    (row,) = [row for row in rows("front-end.md", "Circuit") if row[0] == circuit]
    found = simulate(circuit)
    names = ("high_pass_hz", "low_pass_hz", "at_60_hz_db", "at_120_hz_db", gain)
    assert [float(cell.split()[0]) for cell in row[1:]] == pytest.approx([found[n] for n in names], rel=0.01)


@pytest.mark.parametrize(("kg", "span", "offset"), [(90.7, 37.8, 15), (90.7, 20, 15), (0, 37.8, -15)])
def test_any_cell_stays_in_range_from_empty_to_its_rating(tmp_path, kg, span, offset):
    shutil.copytree(HW / "spice", tmp_path, dirs_exist_ok=True)
    netlist = (tmp_path / "load-cell.cir").read_text().replace("DC 90.7", f"DC {kg}")
    cell = f"span_mv_v={span} offset_mv_v={offset}"
    (tmp_path / "load-cell.cir").write_text(netlist.replace("span_mv_v=36 offset_mv_v=0", cell))
    found_v = simulate("load-cell", tmp_path)["full_load_v"]
    assert found_v == pytest.approx(1.25 + 12.83 * 5e-3 * (offset + span * kg / 90.7), abs=0.01)
    assert 0.25 < found_v < 4.7
