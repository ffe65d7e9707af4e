"""An awk program that computes for long goes to Python, which compiles it for the plans that follow."""

from launched import NO_PYTHON

from kleenpy.base import cache
from kleenpy.native import image
from kleenpy.vm.jit import compiler

PROGRAM = '{ print "before"; n = +$1; for (i = 0; i < n; i++) s += i; print s }'


def test_a_plan_hands_a_hot_program_over_and_later_has_its_code(launcher, kleen, monkeypatch):
    library = image.library_data("vm", image.variant()[0])
    long, expected = b"100000\n", (0, b"before\n4999950000\n", b"")
    monkeypatch.setenv("KLEEN_CACHE_DIR", str(launcher.cache))
    cache.store(image.KERNELS, image.key_of(*image.variant()) + b"vm library", library)

    soon = {"KLEEN_JIT": compiler.SOON}
    assert launcher.both_ways("awk", PROGRAM, input=b"3\n", env=soon).out == b"before\n3\n"
    assert not launcher.started_python
    assert launcher.run("awk", PROGRAM, input=long, env=soon) == expected and launcher.started_python

    launcher.both_ways("awk", PROGRAM, input=b"3\n")
    monkeypatch.setattr(compiler, "LOADING_COST", 1)
    monkeypatch.setattr(compiler, "INSTRUCTION_COST", 0)
    assert "compiled: yes" in kleen("awk", "--stats", PROGRAM, stdin=long).err
    assert launcher.run("awk", PROGRAM, input=long) == expected and launcher.started_python
    # The interpreter would be hot long before the end of this.
    assert launcher.run("awk", PROGRAM, input=b"2e8\n", env=NO_PYTHON).status == 0
