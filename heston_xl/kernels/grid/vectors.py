"""Four doubles as one value, with the usual arithmetic. A float among them stands for four of itself.

A field's rows are a few dozen long, so LLVM's own vectoriser spends as long on its tests for overlap and its scalar
remainders as on the work. This is LLVM's portable vector type, which it splits where a processor has narrower ones.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 4
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


class VectorType(types.Type):  # type: ignore[misc]
    """Numba's name for it."""


_VECTOR = VectorType("grid_vector")


@register_model(VectorType)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def _shuffled(builder: Any, first: Any, second: Any, *places: int) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(places)))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _DOUBLES:
        return value
    single = builder.insert_element(ir.Constant(_DOUBLES, None), value, ir.Constant(ir.IntType(32), 0))
    return _shuffled(builder, single, single, 0, 0, 0, 0)


def larger(first: Any, second: Any) -> Any:
    """Of each pair. NaN in the first stays."""
    raise NotImplementedError("only a kernel can call this")


def _define(function: Callable[..., Any], instruction: str | None) -> None:
    pairs = (_VECTOR, _VECTOR), (_VECTOR, types.float64), (types.float64, _VECTOR)
    type_callable(function)(lambda context: lambda first, second: _VECTOR if (first, second) in pairs else None)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second = (_spread(builder, each) for each in arguments)
        if instruction:
            return getattr(builder, instruction)(first, second, flags=("contract",))
        return builder.select(builder.fcmp_ordered("<", first, second), second, first)

    for pair in pairs:
        lower_builtin(function, *pair)(generate)


for _name in ("add", "sub", "mul"):
    _define(getattr(operator, _name), f"f{_name}")
_define(operator.truediv, "fdiv")
_define(larger, None)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.add(builder.mul(arguments[1], builder.extract_value(table.shape, 1)), arguments[2])
    return builder.bitcast(builder.gep(table.data, [offset]), _DOUBLES.as_pointer())


def _load(typing_context: Any, table: Any, row: Any, column: Any) -> Any:
    """load(table, row, column): the four from there along the row. The table is in C's order."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=8)

    return _VECTOR(table, types.intp, types.intp), generate


def _store(typing_context: Any, table: Any, row: Any, column: Any, value: Any) -> Any:
    """store(table, row, column, vector): the inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=8)

    return types.none(table, types.intp, types.intp, _VECTOR), generate


def _zeros(typing_context: Any) -> Any:
    """zeros(): four of them."""
    return _VECTOR(), lambda *_: ir.Constant(_DOUBLES, None)


def _transposed(typing_context: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """transposed(a, b, c, d): the columns of the square that has those rows."""

    def generate(context: Any, builder: Any, signature: Any, rows: Any) -> Any:
        upper, lower = (
            [_shuffled(builder, *pair, at, at + 4, at + 2, at + 6) for at in (0, 1)] for pair in (rows[:2], rows[2:])
        )
        columns = [_shuffled(builder, upper[k], lower[k], at, at + 1, at + 4, at + 5) for at in (0, 2) for k in (0, 1)]
        return context.make_tuple(builder, signature.return_type, columns)

    return types.UniTuple(_VECTOR, WIDTH)(*[_VECTOR] * WIDTH), generate


load, store, zeros, transposed = map(intrinsic, (_load, _store, _zeros, _transposed))
