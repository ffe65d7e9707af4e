"""A small library built by autoconf, automake and libtool, whose `configure` really uses sed and awk."""

import shutil
from pathlib import Path

from bench import process
from bench.process import Command, Source

TOOLS = ("autoreconf", "automake", "libtoolize", "cc", "make")
FILES = {
    "configure.ac": """\
AC_INIT([Sample Library], [1.2.3], [bugs@example.org])
AC_CONFIG_AUX_DIR([build-aux])
AC_CONFIG_MACRO_DIRS([m4])
AM_INIT_AUTOMAKE([foreign subdir-objects])
AC_PROG_CC
AC_PROG_SED
LT_INIT
AC_ARG_ENABLE([extra-checks], [AS_HELP_STRING([--enable-extra-checks], [check more])],
  [AC_DEFINE_UNQUOTED([EXTRA_CHECKS], ["$enableval"], [How much more to check.])])
for header in sys/time.h no/such-header.h; do AC_CHECK_HEADERS([$header]); done
AC_CHECK_FUNCS([memmem])
AC_SUBST([AWKWARD], ['a&b\\c|d,e "f" $$g'])
AC_CONFIG_HEADERS([config.h])
AC_CONFIG_FILES([Makefile src/Makefile sample.pc])
AC_OUTPUT
""",
    "Makefile.am": "SUBDIRS = src\n",
    "src/Makefile.am": "lib_LTLIBRARIES = libsample.la\nlibsample_la_SOURCES = sample.c\n",
    "src/sample.c": "int sample(void) { return 0; }\n",
    "sample.pc.in": "prefix=@prefix@\nName: @PACKAGE_NAME@\nVersion: @VERSION@\nCflags: @AWKWARD@\n",
}
OPTIONS = ("--prefix=/opt/sample", "--enable-extra-checks=it's", "--program-suffix=-1", "CFLAGS=-O0 -DA=1")


class Project:
    def __init__(self, root: Path) -> None:
        self.root = root
        for name, text in FILES.items():
            (root / "source" / name).parent.mkdir(parents=True, exist_ok=True)
            (root / "source" / name).write_text(text)
        (root / "bin").mkdir()
        process.run(Command("autoreconf", ("autoreconf", "--install", str(root / "source"))), Source())

    def configure(self, sed: Path, awk: Path, env: dict[str, str]) -> tuple[float, dict[Path, bytes]]:
        """The seconds taken and the files written. Every sed has the same path, since that is in them."""
        for name, tool in ("sed", sed), ("awk", awk):
            (self.root / "bin" / name).unlink(missing_ok=True)
            (self.root / "bin" / name).symlink_to(tool.absolute())
        build = self.root / "build"
        shutil.rmtree(build, ignore_errors=True)
        build.mkdir()
        script = 'PATH="$0/bin:$PATH"; cd "$0/build" && AWK=awk ../source/configure "$@"'
        command = Command("configure", ("sh", "-c", script, str(self.root), *OPTIONS), env=env, timeout=300)
        seconds = process.run(command, Source(), build / "output").wall
        # The log has the names of temporary files.
        written = (path for path in build.rglob("*") if path.is_file() and path.name != "config.log")
        return seconds, {path.relative_to(build): path.read_bytes() for path in written}
