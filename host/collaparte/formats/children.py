"""Starting the host's own helper processes."""

import subprocess
import sys
from typing import Any


def start_child(module: str) -> subprocess.Popen[bytes]:
    """Runs a module's `main`, with pipes for its input and output."""
    apart: dict[str, Any] = {"start_new_session": True}  # so that whatever kills the host's process group spares it
    if sys.platform == "win32":  # there, it takes a hidden console and a group of its own
        apart = {"creationflags": subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP}
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        **apart,
    )
