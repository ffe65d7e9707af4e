"""Installs each page in man/ under its section's folder, which pyproject.toml cannot say with a pattern."""

from pathlib import Path

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ManualPages(BuildHookInterface):
    def initialize(self, version, build_data):
        for page in Path(self.root, "man").glob("*.[1-9]"):
            build_data["shared_data"][str(page)] = f"share/man/man{page.suffix[1:]}/{page.name}"
