"""The pinned wheels that a unit installs from, fetched once and then kept in a cache."""

import importlib.util
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Callable, Collection, Set
from dataclasses import dataclass
from pathlib import Path

from edge.provision.folder import cache_folder
from edge.provision.package import deploy_file, own_wheel
from hal.errors import BednodeError, InputError

# Pure Python, but published only as source: their wheels are built on this machine.
_BUILT_HERE = {"adafruit-extended-bus", "daqhats"}


@dataclass(frozen=True)
class Platform:
    """A system to install on. The default is Raspberry Pi OS Trixie, 64-bit."""

    machine: str = "aarch64"
    python_minor: int = 13
    glibc_minor: int = 41

    @property
    def tags(self) -> list[str]:
        newer = [f"manylinux_2_{minor}_{self.machine}" for minor in range(self.glibc_minor, 16, -1)]
        return [*newer, f"manylinux2014_{self.machine}"]

    def runs(self, wheel: Path) -> bool:
        *_, pythons, abi, platforms = wheel.stem.split("-")
        if not {"any", *self.tags} & set(platforms.split(".")):
            return False
        oldest = 2 if abi == "abi3" else self.python_minor
        accepted = {"py3", *(f"cp3{minor}" for minor in range(oldest, self.python_minor + 1))}
        return abi in ("none", "abi3", f"cp3{self.python_minor}") and bool(accepted & set(pythons.split(".")))


def pins(extras: Set[str]) -> list[str]:
    """`name==version` of each package that bednode needs with these extras."""
    lines = (line.partition("#") for line in deploy_file("pins.txt").decode().splitlines())
    return [pin.strip() for pin, _, users in lines if pin and {"base", *extras} & set(users.split())]


def gather(
    extras: Set[str], ready: Path | None, tell: Callable[[str], None], platform: Platform
) -> dict[str, bytes]:
    """The files of a wheelhouse, by name: the pinned wheels, bednode's own, and the installer."""
    wanted = pins(extras)
    folder = ready or _filled_cache(wanted, tell, platform)
    found = _wheels_in(folder, platform)
    if missing := [pin for pin in wanted if pin not in found]:
        raise InputError(
            f"{folder} has no {platform.machine} wheel for Python 3.{platform.python_minor} of: "
            f"{', '.join(missing)}. Fill it with: bednode wheelhouse DIR --config FILE"
        )
    name, content = own_wheel()
    files = {found[pin].name: found[pin].read_bytes() for pin in wanted}
    return files | {name: content, "install.sh": deploy_file("install.sh")}


def replaced_wheels(folder: Path, names: Collection[str]) -> list[Path]:
    """The wheels in `folder` that are other versions of those in `names`."""
    packages = {name.split("-")[0].lower() for name in names}
    others = (wheel for wheel in folder.glob("*.whl") if wheel.name not in names)
    return [wheel for wheel in others if wheel.name.split("-")[0].lower() in packages]


def _pin_of(wheel: Path) -> str:
    name, version, *_ = wheel.name.split("-")
    return f"{re.sub(r'[_.]+', '-', name).lower()}=={version}"


def _wheels_in(folder: Path, platform: Platform) -> dict[str, Path]:
    # A wheel that was cut short is no zip file any more.
    wheels = (wheel for wheel in sorted(folder.glob("*-*-*-*-*.whl")) if zipfile.is_zipfile(wheel))
    return {_pin_of(wheel): wheel for wheel in wheels if platform.runs(wheel)}


def _filled_cache(wanted: list[str], tell: Callable[[str], None], platform: Platform) -> Path:
    cache = cache_folder() / f"wheels-cp3{platform.python_minor}-{platform.machine}"
    cache.mkdir(parents=True, exist_ok=True)
    present = _wheels_in(cache, platform)
    missing = [pin for pin in wanted if pin not in present]
    if not missing:
        return cache
    tell(f"Fetching {len(missing)} packages into {cache}. Further cards will not need the network.")
    built = [pin for pin in missing if pin.partition("==")[0] in _BUILT_HERE]
    with tempfile.TemporaryDirectory(dir=cache) as incoming:
        if fetched := [pin for pin in missing if pin not in built]:
            target = [f"--platform={tag}" for tag in platform.tags]
            python = [f"--python-version=3.{platform.python_minor}", "--implementation=cp"]
            _pip("download", "--only-binary=:all:", f"--dest={incoming}", *target, *python, *fetched)
        if built:
            _pip("wheel", "--use-pep517", f"--wheel-dir={incoming}", *built)
        names = {wheel.name for wheel in Path(incoming).glob("*.whl")}
        # One version of each package bounds the cache.
        for wheel in replaced_wheels(cache, names):
            wheel.unlink(missing_ok=True)
        for name in names:
            Path(incoming, name).replace(cache / name)
    return cache


def _pip(*arguments: str) -> None:
    # Environments made by uv and pipx have no pip of their own.
    pip = [sys.executable, "-m", "pip"] if importlib.util.find_spec("pip") else [shutil.which("pip3") or ""]
    if not pip[0]:
        raise InputError("Fetching the unit's packages needs pip. Install it, or give --wheelhouse DIR.")
    command = [*pip, *arguments, "--no-deps", "--quiet", "--no-input", "--disable-pip-version-check"]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if result.returncode:
        last_words = " ".join(result.stderr.strip().splitlines()[-1:])
        raise BednodeError(
            f"The unit's packages could not be fetched ({last_words}). "
            "Check the internet connection, or give --wheelhouse DIR."
        )
