"""Starting the host's own helper processes."""

import subprocess
import sys


def start_child(module: str) -> subprocess.Popen[bytes]:
    """Runs a module's `main`, with pipes for its input and output."""
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {module} import main; main()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # so that whatever kills the host's process group spares it
    )
