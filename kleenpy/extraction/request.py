"""What `kleen extract` is asked for. With the settings, it is the key of a compiled extraction."""

from kleenpy.base.tuples import NamedTuple

FORMATS = JSON, CSV, TSV, LOGFMT, TEXT = "json", "csv", "tsv", "logfmt", "text"
OBJECTS = "objects"  # for the Python API: JSON, in which bytes that are not UTF-8 stay as they are
UNMATCHED_CHOICES = "skip", "keep", "fail"
UNPARSED = "unparsed"


class Request(NamedTuple):
    regexes: tuple[tuple[str, str], ...]  # what messages call each, and its text
    format: str = JSON
    every: bool = False
    has_heading: bool = True
    guards_formulas: bool = False
    unmatched: str = "skip"

    @property
    def reports_skipped(self) -> bool:
        """Whether a note gives the count of lines that did not match."""
        return self.unmatched == "skip" and not self.every and self.format not in (TEXT, OBJECTS)
