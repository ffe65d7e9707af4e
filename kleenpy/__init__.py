"""Rewrite text with regexes and grammars, in linear time.

>>> import kleenpy
>>> kleenpy.compile("s/[0-9]+/N/g").run("port 8080")
'port N'
"""

from kleenpy.base import __version__ as __version__
from kleenpy.base.errors import KleenError, Rejected, SpecError

__all__ = ["KleenError", "Program", "Rejected", "SpecError", "bundled", "compile", "extract", "mapping"]

TYPE_CHECKING = False
if TYPE_CHECKING:
    from kleenpy.api import Program, bundled, compile, extract, mapping
else:

    def __getattr__(name):
        # The command imports this package too, and has no use for these.
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        import sys

        from kleenpy.base.errors import NEEDS_UNIX

        if sys.platform == "win32":
            raise KleenError(NEEDS_UNIX)
        from kleenpy import api

        globals()[name] = value = getattr(api, name)
        return value
