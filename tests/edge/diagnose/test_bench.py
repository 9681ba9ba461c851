import json

import pytest
from typer.testing import CliRunner

from edge.cli.main import build_app
from edge.diagnose import bench, bench_devices


@pytest.fixture(autouse=True)
def briefly(monkeypatch):
    monkeypatch.setattr(bench_devices, "_SAMPLER_S", 0.5)
    monkeypatch.setattr(bench_devices, "_CAMERA_S", 1.0)


def run(*flags):
    return CliRunner().invoke(build_app(), ["bench", "--minutes", "2", *flags])


def test_the_stages_add_up_to_the_whole():
    result = run("--json")
    found = json.loads(result.stdout)
    assert result.exit_code == (0 if found["ok"] else 1)
    assert sum(found["stage_ms_per_s"].values()) == pytest.approx(10 * found["core_pct"], abs=0.02)
    assert found["stage_ms_per_s"]["beat tracking"] > 0
    assert min(found["part_ms_per_s"].values()) > 0
    assert sum(found["part_ms_per_s"].values()) == pytest.approx(10 * found["node_core_pct"], abs=0.02)


@pytest.mark.parametrize("limit", ["MOST_CORE_PCT", "MOST_SAMPLER_PCT", "MOST_CAMERA_PCT"])
@pytest.mark.long
def test_a_unit_that_is_too_slow_fails(monkeypatch, limit):
    monkeypatch.setattr(bench, limit, 1e-6)
    result = run()
    assert result.exit_code == 1
    assert "Too slow" in result.stdout
