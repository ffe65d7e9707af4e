"""The stage that stands for `kleen awk` in a plan. It is told of its inputs, and does not walk ARGV."""

from __future__ import annotations

from kleenpy.native import image
from kleenpy.native.language import Bytes
from kleenpy.vm.invocation import Invocation
from kleenpy.vm.layout import Host, Vm
from kleenpy.vm.stage import VmType

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping

    from kleenpy.scan.runner import Runner


class PlannedType(VmType):
    """`computed` has the table and the number of groups of each regex, by its text and its use."""

    def __init__(self, real: VmType, computed: Mapping[tuple[bytes, int], tuple[bytes, int]]) -> None:
        invocation = Invocation()
        vars(invocation).update(vars(real.invocation), argv=real.invocation.argv[:1])
        super().__init__(real.table, invocation)
        self.computed, self.may_compile, self.is_repeatable = computed, False, bool(self.header.is_repeatable)
        self.real = real

    def open(self, runner: Runner) -> Vm:
        vm = super().open(runner)
        if self.real.compiler:
            self.real.compiler.attach_in_plan(vm, runner)
        if self.computed:
            vm.host = self._knowing(runner, vm.host)
        return vm

    def _knowing(self, runner: Runner, plain: Host) -> Host:
        from kleenpy.match.opening import open_regex
        from kleenpy.vm.planned.regexes import KnowingHost, Known

        host = runner.new(KnowingHost)
        for name in Host.fields:
            setattr(host, name, getattr(plain, name))
        host.compile_regex = image.load("vm.planned").addresses["give_known_regex"]
        host.known, host.known_count = runner.new(Known, len(self.computed)), len(self.computed)
        for index, ((text, use), (table, groups)) in enumerate(self.computed.items()):
            known = host.known + index
            open_regex(runner, known.regex, table)
            known.text, known.size, known.use = Bytes(runner.address_of(text)), len(text), use
            known.groups = min(groups, known.regex.width // 2 - 1)
        return host
