"""Specs that come from files."""

from kleenpy.base import limits
from kleenpy.base.errors import LimitError
from kleenpy.base.settings import Spec
from kleenpy.files.descriptors import FileInput
from kleenpy.files.streams import read_up_to
from kleenpy.files.text import decode

LANGUAGE_OF_ENDING = {".kex": "kleenex", ".sed": "script", ".awk": "awk", ".bek": "bek", ".srs": "srs"}


def read_spec(path: str, lang: str | None = None) -> Spec:
    """The spec in a file, however that was saved. `-` is standard input."""
    with FileInput.open(path) as file:
        # Twice the limit, because each line may lose a CR.
        data = read_up_to(decode(file), 2 * limits.SPEC_BYTES + 1).replace(b"\r\n", b"\n")
    if len(data) > limits.SPEC_BYTES:
        raise LimitError(
            f"the spec is longer than the limit of {limits.SPEC_BYTES >> 20} MiB "
            f"({limits.SPEC_BYTES:,} bytes)",
            source=file.name,
        )
    ending = path[path.rfind(".") :].lower()
    return Spec(file.name, data.decode("utf-8", "surrogateescape"), lang or LANGUAGE_OF_ENDING.get(ending))
