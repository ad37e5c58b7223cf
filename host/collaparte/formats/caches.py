"""Where compiled kernels and parsed scores are kept."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def _can_write(folder: Path) -> bool:
    return os.access(next(path for path in (folder, *folder.parents) if path.exists()), os.W_OK)


def cache_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("COLLAPARTE_CACHE") or user_cache_path("collaparte"))


def ensure_kernel_cache() -> None:
    """numba raises at import if it can write neither beside the package nor in the user's cache."""
    if os.environ.get("NUMBA_CACHE_DIR") or _can_write(Path(__file__).parent / "__pycache__"):
        return
    folder = cache_folder() / "kernels"
    if not _can_write(folder):
        import tempfile

        folder = Path(tempfile.gettempdir()) / f"collaparte-kernels-{getattr(os, 'getuid', str)()}"
        with suppress(OSError):
            folder.mkdir(mode=0o700)
        # Kernels are code, so a folder that someone else made first is not to be used.
        if sys.platform != "win32" and not (folder.exists() and folder.lstat().st_uid == os.getuid()):
            folder = Path(tempfile.mkdtemp(prefix="collaparte-"))
    os.environ["NUMBA_CACHE_DIR"] = str(folder)
    if numba := sys.modules.get("numba"):
        numba.config.reload_config()
