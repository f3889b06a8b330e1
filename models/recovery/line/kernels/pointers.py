"""Arrays as bare addresses. Numba passes an array as seven words, and a network has thirteen of them.

With addresses, calls between kernels are cheaper and there is less code to compile. Rows are not counted,
and the caller keeps the arrays alive.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from models.recovery.jit import inlined
from models.recovery.line.kernels.records import Network


class _Rows(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"rows({getattr(dtype, '_code', dtype)})")


@register_model(_Rows)
class _RowsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, rows: _Rows) -> None:
        super().__init__(manager, rows, manager.lookup(rows.dtype).get_data_type().as_pointer())


@type_callable(operator.getitem)
def _type_row(context: Any) -> Callable[[Any, Any], Any]:
    return lambda rows, index: (
        rows.dtype if isinstance(rows, _Rows) and isinstance(index, types.Integer) else None
    )


@lower_builtin(operator.getitem, _Rows, types.Integer)
def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return context.unpack_value(builder, signature.return_type, builder.gep(arguments[0], [index], True))


@intrinsic
def _address(typing: Any, array: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return context.make_array(array)(context, builder, arguments[0]).data

    return (_Rows(array.dtype)(array), generate) if array.layout == "C" else None


address: Any = _address


@inlined
def opened(net: Network) -> Network:
    """What every kernel that Python calls begins with."""
    return Network(
        address(net.steps),
        address(net.options),
        address(net.machines),
        address(net.closures),
        address(net.windows),
        address(net.links),
        address(net.conversions),
        address(net.uses),
        address(net.units),
        address(net.queue),
        address(net.lists),
        address(net.totals),
        address(net.run),
    )
