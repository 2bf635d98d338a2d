"""Variables that are set once are plain LLVM values.

numba gives a stack slot to each variable that outlives its block, and counts a reference to each argument. LLVM takes
most of that out again, which is a large part of its work.
"""

from __future__ import annotations

from collections import Counter
from typing import Any

from numba.core import cgutils, ir
from numba.core.analysis import compute_cfg_from_blocks, compute_use_defs, must_use_alloca
from numba.core.lowering import Lower


def _set_once(blocks: dict[int, Any]) -> dict[str, Any]:
    """By name, the assignments that are a variable's only one, and precede each use in both running and lowering."""
    assignments = [(label, step) for label, block in blocks.items() for step in block.find_insts(ir.Assign)]
    times = Counter(step.target.name for _, step in assignments)
    times.update(must_use_alloca(blocks))  # those that may be read before they are set
    home = {step.target.name: label for label, step in assignments if times[step.target.name] == 1}
    dominators = compute_cfg_from_blocks(blocks).dominators()
    for label, names in compute_use_defs(blocks).usemap.items():
        for name in names & home.keys():
            if home[name] >= label or home[name] not in dominators[label]:
                del home[name]
    return {step.target.name: step for _, step in assignments if step.target.name in home}


class VariableLower(Lower):
    def init(self) -> None:
        super().init()
        is_plain = not (self.func_ir.func_id.is_generator or self._disable_sroa_like_opt)
        self._once = _set_once(self.blocks) if is_plain else {}
        self._values: dict[str, Any] = {}

    def _is_counted(self, name: str) -> bool:
        """Whether a variable holds memory of its own. An argument that is never set again is its caller's."""
        if not self.context.enable_nrt or self._is_borrowed(name):
            return False
        return bool(self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo())

    def _is_borrowed(self, name: str) -> bool:
        given = self._once[name].value if name in self._once else None
        return isinstance(given, ir.Arg) and self.typeof(name) == self.typeof(f"arg.{given.name}")

    def lower_assign(self, ty: Any, inst: Any) -> Any:
        if self._is_borrowed(inst.target.name):
            return self.fnargs[inst.value.index]
        return super().lower_assign(ty, inst)

    def _alloca_var(self, name: str, fetype: Any) -> None:
        if name not in self._once or self._is_counted(name):
            super()._alloca_var(name, fetype)

    def alloca_lltype(self, name: str, lltype: Any, datamodel: Any = None) -> Any:
        """numba would work out the slot's size for a debugger, even where none is wanted."""
        if self.context.enable_debuginfo:
            return super().alloca_lltype(name, lltype, datamodel)
        return cgutils.alloca_once(self.builder, lltype, name=name)

    def storevar(self, value: Any, name: str, argidx: int | None = None) -> None:
        if name not in self._once or self._is_counted(name):
            super().storevar(value, name, argidx)
        if name in self._once:
            self._values[name] = value

    def loadvar(self, name: str) -> Any:
        return self._values[name] if name in self._values else super().loadvar(name)

    def delvar(self, name: str) -> None:
        if self._is_counted(name):
            super().delvar(name)
