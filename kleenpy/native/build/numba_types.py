"""Teaches numba the pointers, structs and vectors of `language.py` and `primitives.py`."""

import operator
from collections.abc import Callable
from typing import Any, get_args, get_origin

from llvmlite import ir
from numba.core import types
from numba.core.datamodel import models, register_default
from numba.core.errors import TypingError
from numba.core.imputils import (
    lower_builtin,
    lower_cast,
    lower_constant,
    lower_getattr_generic,
    lower_setattr_generic,
)
from numba.core.typeconv import Conversion
from numba.core.typing import templates

from kleenpy.native.language import Numbers, Pointer, Struct
from kleenpy.native.primitives import VECTOR, Vector

BYTE, WORD = ir.IntType(8), ir.IntType(64)
ADDRESS = BYTE.as_pointer()
BYTE_VECTOR = ir.VectorType(BYTE, VECTOR)


class PointerType(types.Type):
    def __init__(self, kind: type[Pointer]) -> None:
        self.kind = kind
        super().__init__(f"{kind.__module__}.{kind.__name__}")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        if isinstance(other, PointerType) and issubclass(self.kind, other.kind):
            return Conversion.safe
        return None


class KindType(types.Callable, types.Dummy):
    """A pointer class named in a kernel: calling it casts, and it knows its `item_size`."""

    def __init__(self, kind: type[Pointer]) -> None:
        self.kind = kind
        super().__init__(f"class {kind.__module__}.{kind.__name__}")

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        (source,) = args
        return PointerType(self.kind)(source if isinstance(source, PointerType) else types.int64)

    def get_call_signatures(self) -> Any:
        return (), True

    def get_impl_key(self, signature: Any) -> Any:
        return Pointer


class KernelType(types.Callable, types.Dummy):
    """A function named in a kernel. A call goes to its symbol, which is defined elsewhere."""

    def __init__(self, symbol: str, signature: Any) -> None:
        self.symbol, self.signature = symbol, signature
        super().__init__(f"function {symbol}{signature}")  # numba shares types by their names

    def get_call_type(self, context: Any, args: Any, keywords: Any) -> Any:
        wanted = self.signature.args
        if keywords or len(args) != len(wanted) or not all(map(context.can_convert, args, wanted)):
            raise TypingError(f"{self.symbol} takes {wanted}, not {args}")
        return self.signature.replace(recvr=self)

    def get_call_signatures(self) -> Any:
        return (self.signature,), False

    def get_impl_key(self, signature: Any) -> Any:
        return KernelType

    def declare(self, context: Any, module: Any) -> Any:
        result, *args = map(context.get_value_type, (self.signature.return_type, *self.signature.args))
        return module.globals.get(self.symbol) or ir.Function(
            module, ir.FunctionType(result, args), self.symbol
        )


class VectorType(types.Type):
    pass


vector = VectorType("vector")


def numba_type(annotation: Any) -> Any:
    if get_origin(annotation) is tuple:
        return types.Tuple([numba_type(item) for item in get_args(annotation)])  # type: ignore[attr-defined]
    plain = {int: types.int64, float: types.float64, bool: types.boolean, Vector: vector, None: types.none}
    return plain[annotation] if annotation in plain else PointerType(annotation)


register_default(KernelType)(models.OpaqueModel)
register_default(KindType)(models.OpaqueModel)
register_default(PointerType)(models.OpaqueModel)


@register_default(VectorType)
class VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, BYTE_VECTOR)


def _operation(function: Any, *patterns: Any) -> Callable[[Callable[..., Any]], None]:
    """Registers an operator. The decorated function gets the operands' types, and gives the result's
    type and a function that emits it; or None where the operator does not apply."""

    def register(describe: Callable[..., Any]) -> None:
        class Template(templates.AbstractTemplate):  # type: ignore[misc]
            def generic(self, args: Any, keywords: Any) -> Any:
                if len(args) != len(patterns) or not isinstance(args[0], patterns[0]):
                    return None
                args = [types.int64 if isinstance(a, types.Integer | types.Boolean) else a for a in args]
                described = all(map(isinstance, args, patterns)) and describe(*args)
                return described[0](*args) if described else None

        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            result = describe(*signature.args)[1](builder, *values)
            return context.get_dummy_value() if signature.return_type == types.none else result

        templates.infer_global(function)(Template)
        lower_builtin(function, *patterns)(lower)

    return register


def _advance(builder: Any, pointer: Any, items: Any, item_size: int) -> Any:
    return builder.gep(pointer, [builder.mul(items, WORD(item_size))])


def _item(builder: Any, kind: type[Numbers], pointer: Any, index: Any) -> Any:
    items = builder.bitcast(pointer, ir.IntType(8 * kind.item_size).as_pointer())
    return builder.gep(items, [index])


@_operation(operator.getitem, PointerType, types.Integer)
def _get_item(pointer: Any, index: Any) -> Any:
    def emit(builder: Any, base: Any, at: Any) -> Any:
        value = builder.load(_item(builder, pointer.kind, base, at), align=1)
        return (builder.sext if pointer.kind.signed else builder.zext)(value, WORD)

    return (types.int64, emit) if issubclass(pointer.kind, Numbers) else None


@_operation(operator.setitem, PointerType, types.Integer, types.Integer)
def _set_item(pointer: Any, index: Any, value: Any) -> Any:
    def emit(builder: Any, base: Any, at: Any, word: Any) -> None:
        place = _item(builder, pointer.kind, base, at)
        builder.store(builder.trunc(word, place.type.pointee), place, align=1)

    return (types.none, emit) if issubclass(pointer.kind, Numbers) else None


def _pointer_arithmetic(function: Any, sign: int) -> None:
    _operation(function, PointerType, types.Integer)(
        lambda pointer, _: (pointer, lambda b, base, n: _advance(b, base, n, sign * pointer.kind.item_size))
    )


def _vector_arithmetic(function: Any, instruction: str) -> None:
    _operation(function, VectorType, VectorType)(
        lambda *_: (vector, lambda builder, left, right: getattr(builder, instruction)(left, right))
    )


def _null_test(function: Any, comparison: str) -> None:
    _operation(function, PointerType)(
        lambda _: (
            types.boolean,
            lambda builder, base: builder.icmp_unsigned(comparison, base, ADDRESS(None)),
        )
    )


for _function, _sign in (operator.add, 1), (operator.iadd, 1), (operator.sub, -1), (operator.isub, -1):
    _pointer_arithmetic(_function, _sign)
for _name in "and_", "or_", "xor", "add", "sub":
    _vector_arithmetic(getattr(operator, _name), _name)
    _vector_arithmetic(getattr(operator, "i" + _name.rstrip("_")), _name)
_null_test(bool, "!=")
_null_test(operator.not_, "==")


@lower_builtin(Pointer, types.Any)  # type: ignore[untyped-decorator]
def _cast(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return values[0] if isinstance(signature.args[0], PointerType) else builder.inttoptr(values[0], ADDRESS)


@lower_builtin(KernelType, KernelType, types.VarArg(types.Any))  # type: ignore[untyped-decorator, attr-defined]
def _call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.call(signature.args[0].declare(context, builder.module), values[1:])


@lower_constant(PointerType)  # type: ignore[untyped-decorator]
def _constant(context: Any, builder: Any, pointer: Any, named: Any) -> Any:
    data = bytearray(named.value.data + b"\0")
    kind = ir.ArrayType(BYTE, len(data))
    variable = ir.GlobalVariable(builder.module, kind, builder.module.get_unique_name("constant"))
    variable.initializer, variable.linkage, variable.align = kind(data), "private", WORD.width // 8
    variable.global_constant = variable.unnamed_addr = True
    return builder.bitcast(variable, ADDRESS)


lower_cast(PointerType, PointerType)(lambda context, builder, source, target, value: value)


@templates.infer_getattr
class PointerAttributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = PointerType

    def generic_resolve(self, pointer: Any, name: str) -> Any:
        if name == "address":
            return types.int64
        if issubclass(pointer.kind, Struct) and name in pointer.kind.fields:
            return numba_type(pointer.kind.fields[name].kind)
        return None


@templates.infer_getattr
class KindAttributes(templates.AttributeTemplate):  # type: ignore[misc]
    key = KindType

    def resolve_item_size(self, kind: Any) -> Any:
        return types.int64


lower_getattr_generic(KindType)(lambda context, builder, kind, value, name: WORD(kind.kind.item_size))


def _field_place(context: Any, builder: Any, field: Any, struct: Any) -> Any:
    place = builder.gep(struct, [WORD(field.offset)])
    if field.is_inline:
        return place
    return builder.bitcast(place, context.get_value_type(numba_type(field.kind)).as_pointer())


@lower_getattr_generic(PointerType)  # type: ignore[untyped-decorator]
def _get_field(context: Any, builder: Any, pointer: Any, struct: Any, name: str) -> Any:
    if name == "address":
        return builder.ptrtoint(struct, WORD)
    field = pointer.kind.fields[name]
    place = _field_place(context, builder, field, struct)
    return place if field.is_inline else builder.load(place)


@lower_setattr_generic(PointerType)  # type: ignore[untyped-decorator]
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    field = signature.args[0].kind.fields[name]
    if field.is_inline:
        raise TypeError(f"the inline field {name} cannot be assigned")
    value = context.cast(builder, values[1], signature.args[1], numba_type(field.kind))
    builder.store(value, _field_place(context, builder, field, values[0]))
