"""An autoconf `configure` script writes the same files with kleen as its awk and its sed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

FILES = {
    "configure.ac": r"""
AC_INIT([Sample], [1.2.3])
AC_SUBST([AWKWARD], ['a&b\c|d,e "f" @g@ é'])
AC_SUBST([LONG], [m4_for([n], [1], [90], [], [word-n])])
AC_SUBST([LINES], ["one
two"])
fragment=$srcdir/fragment
AC_SUBST_FILE([fragment])
AC_DEFINE([QUOTED], ["a\\b \"c\""], [A string.])
AC_DEFINE([TWICE(x)], [(2 * (x))], [A macro.])
AC_CONFIG_HEADERS([config.h])
AC_CONFIG_FILES([Makefile])
AC_OUTPUT
""",
    "Makefile.in": "VPATH = @srcdir@\na = @AWKWARD@ @unknown@ @@LONG@@\n"
    "@fragment@\n@LINES@ @PACKAGE_STRING@\n",
    "config.h.in": "#undef QUOTED\n #  undef TWICE\n#undef ABSENT\n#define PACKAGE_NAME old\n",
    "fragment": "from @a@ file\n",
}


@pytest.mark.skipif(
    not all(map(shutil.which, ("autoconf", "gawk"))), reason="autoconf or gawk is not installed"
)
def test_the_same_files_are_written(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)
    subprocess.run(["autoconf"], cwd=tmp_path, check=True)

    def configure(awk, sed):
        shutil.rmtree(build := tmp_path / "build", ignore_errors=True)
        (build / "bin").mkdir(parents=True)
        (build / "bin" / "awk").symlink_to(awk)
        (build / "bin" / "sed").symlink_to(sed)
        environment = {**os.environ, "PATH": f"{build / 'bin'}{os.pathsep}{os.environ['PATH']}", "AWK": "awk"}
        done = subprocess.run(["../configure"], cwd=build, env=environment, capture_output=True, check=True)
        return done.stderr, [
            (build / name).read_bytes() for name in ("Makefile", "config.h", "config.status")
        ]

    kleen = Path(sys.executable).with_name("kleen")
    expected = configure(shutil.which("gawk"), shutil.which("sed"))
    assert b"from @a@ file" in expected[1][0] and configure(kleen, kleen) == expected
