"""The source that an image is built from: its kernels' modules, and the builder's."""

import ast
from pathlib import Path

_ROOT = Path(__file__).parents[3]


def source_of(module: str) -> bytes:
    texts = {path: path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))}
    pending = [module]
    while pending:
        path = _ROOT / f"{pending.pop().replace('.', '/')}.py"
        if path not in texts and path.is_file():
            texts[path] = path.read_bytes()
            for node in ast.parse(texts[path]).body:
                if isinstance(node, ast.ImportFrom) and node.module and node.module.startswith("kleenpy."):
                    pending += [node.module, *(f"{node.module}.{name.name}" for name in node.names)]
    return b"\0".join(texts.values())
