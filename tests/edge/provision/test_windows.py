"""What differs on Windows, brought about on this machine."""

import io
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import PureWindowsPath

from edge.provision import package
from tests.edge.provision.standins import contents, write_files

WITHOUT_POSIX = """
import os, pathlib, signal, socket, subprocess, sys, zoneinfo
for name in "fcntl grp pwd pty resource syslog termios tty".split():
    sys.modules[name] = None
for name in "sync pwrite getuid geteuid fork uname O_DIRECTORY".split():
    delattr(os, name)
del signal.SIGHUP, signal.SIGKILL, socket.AF_UNIX
zoneinfo.reset_tzpath([])
os.path.ismount = lambda path: True
from edge.cli.main import main
main()
"""


def test_the_command_needs_nothing_of_posix(boot, ready_wheels, tmp_path):
    write_files(tmp_path, {"ward.toml": '[provision]\r\ntimezone = "Europe/Oslo"\r\n'})
    provision = ["provision", boot, "--config", "ward.toml", "--wheelhouse", ready_wheels]
    run = ["run", "--config", "ward.toml"]
    for arguments, said in ((["--help"], "wheelhouse"), (provision, "is ready for"), (run, "needs Linux")):
        result = subprocess.run(
            [sys.executable, "-c", WITHOUT_POSIX, *arguments],
            cwd=tmp_path,
            env=os.environ | {"XDG_CACHE_HOME": str(tmp_path)},
            capture_output=True,
            text=True,
        )
        assert said in result.stdout + result.stderr, result.stderr


def test_backslashes_in_paths_change_nothing_on_the_card(boot, provision, built_wheel, monkeypatch):
    provision()
    before, relative_to = contents(boot), type(boot).relative_to
    with monkeypatch.context() as patch:
        patch.setattr(type(boot), "relative_to", lambda *paths: PureWindowsPath(relative_to(*paths)))
        assert provision().changed == []
        assert package.own_wheel() == built_wheel
    assert contents(boot) == before


def test_a_checkout_with_windows_line_ends_gives_scripts_that_run(boot, provision, tmp_path, monkeypatch):
    checkout = shutil.copytree(package.DEPLOY, tmp_path / "deploy")
    for name, content in contents(checkout).items():
        (checkout / name).write_bytes(content.replace(b"\n", b"\r\n"))
    monkeypatch.setattr(package, "DEPLOY", checkout)
    provision()
    wheel = zipfile.ZipFile(io.BytesIO(package.own_wheel()[1]))
    files = contents(boot) | {name: wheel.read(name) for name in wheel.namelist()}
    assert not [name for name, content in files.items() if b"\r" in content and not name.endswith(".whl")]
