"""A place for compiled kernels when Numba has none of its own, as in a read-only container."""

import os
import sys
from contextlib import suppress
from pathlib import Path


def provide_kernel_cache() -> None:
    """Point Numba at the temporary folder if it can write neither here nor in the user's cache.

    Numba would otherwise refuse to import any kernel.
    """
    user_cache = "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    places = (
        Path(__file__).with_name("__pycache__"),
        Path(os.path.expanduser(os.environ.get("XDG_CACHE_HOME", user_cache)), "numba"),
    )
    if os.environ.get("NUMBA_CACHE_DIR") or any(map(_can_write, places)):
        return
    with suppress(OSError):  # reading a run needs no kernels
        os.environ["NUMBA_CACHE_DIR"] = _private_folder()
    if "numba" in sys.modules:
        sys.modules["numba"].config.reload_config()


def _can_write(folder: Path) -> bool:
    nearest = next(place for place in (folder, *folder.parents) if os.path.exists(place))
    return os.access(nearest, os.W_OK)


def _private_folder() -> str:
    import tempfile

    folder = Path(tempfile.gettempdir(), f"dedalus-plates-{os.getuid()}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    # Cached kernels are code, so a folder that someone else can write to will not do.
    if found.st_uid != os.getuid() or found.st_mode & 0o022:
        return tempfile.mkdtemp(prefix="dedalus-plates-")
    return str(folder)
