"""Adds to a wheel what pyproject.toml cannot name: the launcher, the prebuilt kernels and the manual pages.

Neither of the first two is needed. Without them, bin/kleen starts Python, which builds kernels as it runs.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.tags import platform_tags


class Additions(BuildHookInterface):
    def initialize(self, version, build_data):
        for page in Path(self.root, "man").glob("*.[1-9]"):
            build_data["shared_data"][str(page)] = f"share/man/man{page.suffix[1:]}/{page.name}"

        self.scratch = Path(tempfile.mkdtemp(prefix="kleen-build-"))
        launcher, prebuilt = self.scratch / "kleen", self.scratch / "prebuilt"
        has_launcher = self.build("kleenpy.launcher.build", launcher, "every run will start Python")
        build_data["shared_scripts"][str(launcher if has_launcher else Path(self.root, "bin/kleen"))] = (
            "kleen"
        )
        # A checkout's kernels change, so it builds them when they are first used.
        has_kernels = version != "editable" and self.build(
            "kleenpy.prebuild", prebuilt, "the first runs will build kernels"
        )
        if has_kernels:
            build_data["force_include"][str(prebuilt)] = "kleenpy/prebuilt"
        if has_launcher or has_kernels:
            # Machine code suits any Python, but one system. The tag should name its C library.
            tags = sorted(platform_tags(), key=lambda tag: tag.startswith("linux"))
            build_data["pure_python"], build_data["tag"] = False, f"py3-none-{tags[0]}"

    def finalize(self, version, build_data, artifact_path):
        shutil.rmtree(self.scratch, ignore_errors=True)

    def build(self, module, target, loss):
        """Whether the module made its target. It uses the builder's own cache only if that is named."""
        paths = filter(None, [self.root, os.environ.get("PYTHONPATH")])
        environment = os.environ | {
            "KLEEN_CACHE_DIR": os.environ.get("KLEEN_CACHE_DIR") or str(self.scratch / "cache"),
            "PYTHONPATH": os.pathsep.join(paths),
        }
        command = [sys.executable, "-m", module, target]
        if subprocess.run(command, cwd=self.root, env=environment).returncode == 0 and target.exists():
            return True
        self.app.display_warning(f"{module} could not do its work here, so {loss}")
        return False
