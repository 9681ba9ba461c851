import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

from edge.provision.wheelhouse import Platform, gather, pins
from hal.errors import BednodeError, InputError
from tests.deploy import pins as generator


def test_the_pins_follow_the_projects_dependencies():
    assert generator.PATH.read_text() == generator.render(), "Run `make pins`."


@pytest.mark.parametrize(
    ("tags", "runs"),
    [
        ("py2.py3-none-any", True),
        ("cp313-cp313-manylinux_2_27_aarch64.manylinux_2_28_aarch64", True),
        ("cp36-abi3-manylinux2014_aarch64", True),
        ("cp311-cp311-manylinux_2_28_aarch64", False),
        ("cp313-cp313t-manylinux_2_28_aarch64", False),
        ("cp313-cp313-manylinux_2_28_x86_64", False),
        ("cp313-cp313-musllinux_1_2_aarch64", False),
    ],
)
def test_only_wheels_that_the_unit_can_run_are_taken(tags, runs):
    assert Platform().runs(Path(f"name-1.0-{tags}.whl")) == runs


def test_an_incomplete_wheelhouse_names_what_is_missing(tmp_path):
    with pytest.raises(InputError, match=r"no aarch64 wheel for Python 3\.13 of: .*numpy=="):
        gather(set(), tmp_path, print, Platform())


@pytest.mark.long
def test_the_cache_is_filled_by_pip_once_and_mended(tmp_path, ready_wheels, monkeypatch):
    cache = tmp_path / "bednode/wheels-cp313-aarch64"
    cache.mkdir(parents=True)
    for wheel in ready_wheels.iterdir():
        (cache / wheel.name).write_bytes(wheel.read_bytes())
    [version] = [pin.removeprefix("numpy==") for pin in pins(set()) if pin.startswith("numpy==")]
    (cache / f"numpy-{version}-py3-none-any.whl").write_bytes(b"PK cut short")
    index = tmp_path / "index"
    index.mkdir()
    pip_settings = {"PIP_CONFIG_FILE": os.devnull, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(index)}
    for name, value in {"XDG_CACHE_HOME": str(tmp_path), **pip_settings}.items():
        monkeypatch.setenv(name, value)
    with pytest.raises(BednodeError, match=r"could not be fetched.*numpy"):
        gather(set(), None, print, Platform())

    name = f"numpy-{version}-cp313-cp313-manylinux_2_28_aarch64.whl"
    with zipfile.ZipFile(index / name, "w") as wheel:
        wheel.writestr(f"numpy-{version}.dist-info/WHEEL", "Wheel-Version: 1.0\n")
        wheel.writestr(f"numpy-{version}.dist-info/METADATA", f"Name: numpy\nVersion: {version}\n")
    told = []
    first = gather(set(), None, told.append, Platform())
    (index / name).unlink()

    assert gather(set(), None, told.append, Platform()).keys() == first.keys()
    assert len(told) == 1 and [path.name for path in cache.glob("numpy*")] == [name] and name in first


def test_an_installed_copy_makes_the_same_wheel_as_the_checkout(tmp_path, built_wheel):
    name, content = built_wheel
    (tmp_path / name).write_bytes(content)
    site = tmp_path / "site"
    install = ["install", "--no-index", "--no-deps", "--no-compile", "--target", site, tmp_path / name]
    subprocess.run([sys.executable, "-m", "pip", "--isolated", "--quiet", *install], check=True)

    # -S: without the path file of the editable installation, the checkout is out of reach.
    script = "import sys, edge.provision.package as p; sys.stdout.buffer.write(p.own_wheel()[1])"
    path = {"PYTHONPATH": f"{site}:{sysconfig.get_path('purelib')}"}
    rebuilt = subprocess.run([sys.executable, "-S", "-c", script], cwd=site, env=path, capture_output=True)

    assert rebuilt.stdout == content, rebuilt.stderr
    assert (site / "bin/bednode").exists() and os.access(site / "edge/_deploy/install.sh", os.X_OK)
