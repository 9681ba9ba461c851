"""Starts a demo's node, which is `bednode run` like any other."""

import asyncio
import os
import sys
from pathlib import Path


async def start_bednode(settings: Path, *arguments: str) -> asyncio.subprocess.Process:
    """Its output goes to `log`, beside the settings."""
    # Run from a service, it must not take over that service's sockets.
    env = {
        name: value
        for name, value in os.environ.items()
        if name not in ("NOTIFY_SOCKET", "RUNTIME_DIRECTORY")
    }
    command = [sys.executable, "-P", "-m", "edge", *arguments, "--config", str(settings)]
    with settings.with_name("log").open("w") as log:
        return await asyncio.create_subprocess_exec(*command, stdout=log, stderr=log, env=env)
