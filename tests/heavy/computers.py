"""`make computers`: whether pip would need a compiler on an installer's computer.

uv resolves, as pip reads markers for the machine that it runs on. Nothing is installed or run.
"""

import subprocess
import sys
import tomllib

from tests.support.needs import ROOT

PYTHONS = ("3.11", "3.12", "3.13", "3.14")
SYSTEMS = (
    "x86_64-manylinux_2_28",
    "aarch64-manylinux_2_28",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
    "x86_64-pc-windows-msvc",
)


def resolve(uv, wanted, *options):
    command = [uv, "pip", "compile", "-", "--quiet", "--no-header", "--no-annotate", "--system-certs"]
    command += ["--no-python-downloads", f"--python={sys.executable}", *options]
    result = subprocess.run(command, input="\n".join(wanted), capture_output=True, text=True)
    if result.returncode:
        sys.exit(f"{' '.join(options)}:\n{result.stderr}")
    return result.stdout.split()


def main(uv):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["project"]["dependencies"] + project["project"]["optional-dependencies"]["provision"]
    wanted += project["build-system"]["requires"]
    for system in SYSTEMS:
        for python in PYTHONS:
            for pinned in ([], [f"--constraint={ROOT / 'constraints.txt'}"]):
                target = [f"--python-platform={system}", f"--python-version={python}", *pinned]
                # pip takes the newest version even if it has no wheel, so choose first and ask then.
                chosen = resolve(uv, wanted, *target)
                resolve(uv, chosen, "--only-binary=:all:", *target)
        print(f"{system}: wheels for everything, newest and pinned, on Python {', '.join(PYTHONS)}")


if __name__ == "__main__":
    main(sys.argv[1])
