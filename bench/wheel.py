"""Installs this checkout from a wheel, as users get it: a checkout's own `kleen` starts more slowly."""

import sys
import sysconfig
import venv
from pathlib import Path

from bench import process
from bench.process import Command, Source

ROOT = Path(__file__).parent.parent
OWN_KLEEN = Path(sys.executable).with_name("kleen")
_BUILD_SECONDS = 1800


def install(prefix: Path) -> Path:
    """Returns its `kleen`. It borrows this environment's libraries, and the kernels already in the cache."""
    venv.create(prefix, symlinks=True)
    cache = process.output(Command("kleen", (str(OWN_KLEEN), "cache", "path")), Source()).decode().strip()
    variables = {"KLEEN_CACHE_DIR": cache, "KLEEN_BUILD_LEVELS": "own"}

    def pip(*args: str | Path) -> None:
        argv = (sys.executable, "-m", "pip", "--disable-pip-version-check", *map(str, args))
        process.run(Command("pip", argv, "C.UTF-8", variables, timeout=_BUILD_SECONDS), Source())

    pip("wheel", "--no-deps", "--no-build-isolation", "--wheel-dir", prefix, ROOT)
    pip("--python", prefix / "bin/python", "install", "--no-deps", "--no-index", *prefix.glob("*.whl"))
    # Python reads no .pth files in a folder that a .pth file adds, so the checkout stays out of sight.
    (packages,) = prefix.glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib") + "\n")
    return prefix / "bin/kleen"
