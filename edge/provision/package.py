"""The running copy of bednode as something to install elsewhere, from a checkout or an installation."""

import base64
import hashlib
import io
import zipfile
from importlib import metadata
from pathlib import Path

import edge
import hal

_EDGE = Path(edge.__file__).parent
DEPLOY = _EDGE / "_deploy" if (_EDGE / "_deploy").is_dir() else _EDGE.parent / "deploy"

_WHEEL = b"Wheel-Version: 1.0\nGenerator: bednode\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
# The modes of the members count only with this, and Windows would write its own.
_ZIP_MADE_ON_UNIX = 3


def deploy_file(name: str) -> bytes:
    return _with_unix_line_ends(DEPLOY / name)


def own_wheel() -> tuple[str, bytes]:
    """The name and content of a wheel of this copy. The same files always give the same bytes."""
    distribution = metadata.distribution("bednode")
    stem = f"bednode-{distribution.version}"
    members = {f"{stem}.dist-info/WHEEL": _WHEEL}
    for name in ("METADATA", "entry_points.txt", "licenses/LICENSE"):
        if text := distribution.read_text(name):
            members[f"{stem}.dist-info/{name}"] = text.encode()
    for prefix, folder in (("edge", _EDGE), ("hal", Path(hal.__file__).parent), ("edge/_deploy", DEPLOY)):
        for path in folder.rglob("*"):
            relative = path.relative_to(folder)
            if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in relative.parts):
                members[f"{prefix}/{relative.as_posix()}"] = _with_unix_line_ends(path)
    record = "".join(f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in sorted(members.items()))
    members[f"{stem}.dist-info/RECORD"] = f"{record}{stem}.dist-info/RECORD,,\n".encode()

    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in sorted(members.items()):
            entry = zipfile.ZipInfo(name)
            entry.create_system = _ZIP_MADE_ON_UNIX
            entry.external_attr = (0o100755 if name.endswith(".sh") else 0o100644) << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return f"{stem}-py3-none-any.whl", content.getvalue()


def _with_unix_line_ends(path: Path) -> bytes:
    """Git for Windows checks text out with CR LF, which bash, sudo and systemd stumble over."""
    content = path.read_bytes()
    return content if b"\0" in content else content.replace(b"\r\n", b"\n")


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
