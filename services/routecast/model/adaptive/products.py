"""The product of two small matrices, in the processor's vector registers.

BLAS is as fast, but the order of its sums depends on the processor, and a replay on another machine
must give the same forecasts. Here each sum runs in the order of its terms. Only a processor without
fused multiply-add rounds differently, as its C library's logarithms do.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from routecast.model.arrays import Singles
from routecast.model.compiled import helper

TILE_ROWS, TILE_COLUMNS = 4, 16  # half of the registers hold a tile's sums


@helper
def multiply(a: Singles, b: Singles, out: Singles) -> None:
    """out = a @ b. The rows of `b` and `out` must be contiguous, and TILE_COLUMNS long or more."""
    rows, columns = out.shape
    for column in range(0, columns, TILE_COLUMNS):
        for row in range(0, rows, TILE_ROWS):
            # A tile that would overhang does some of its neighbour's work again.
            _tile(a, b, out, row, min(column, columns - TILE_COLUMNS))


def _tile_signature(typing_context: Any, a: Any, b: Any, out: Any, row: Any, column: Any) -> Any:
    return types.void(a, b, out, types.intp, types.intp), _tile_code


def _tile_code(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    a, b, out = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
    )
    top, left = arguments[3:]
    vector, lane = ir.VectorType(ir.FloatType(), TILE_COLUMNS), ir.IntType(32)
    first_lane_everywhere = ir.Constant(ir.VectorType(lane, TILE_COLUMNS), None)
    multiply_add = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{TILE_COLUMNS}f32"
    )

    def address(array: Any, row: Any, column: Any, kind: Any) -> Any:
        down, across = cgutils.unpack_tuple(builder, array.strides)
        offset = builder.add(builder.mul(row, down), builder.mul(column, across))
        start = builder.bitcast(array.data, ir.IntType(8).as_pointer())
        return builder.bitcast(builder.gep(start, [offset]), kind.as_pointer())

    height, terms = cgutils.unpack_tuple(builder, a.shape)
    last = builder.sub(height, height.type(1))
    rows = [builder.add(top, top.type(n)) for n in range(TILE_ROWS)]
    rows = [builder.select(builder.icmp_signed("<", row, last), row, last) for row in rows]
    sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, None)) for _ in rows]
    with cgutils.for_range(builder, terms) as term:
        right = builder.load(address(b, term.index, left, vector), align=4)
        for row, total in zip(rows, sums, strict=True):
            factor = builder.load(address(a, row, term.index, vector.element))
            one = builder.insert_element(ir.Constant(vector, None), factor, lane(0))
            spread = builder.shuffle_vector(one, one, first_lane_everywhere)
            builder.store(builder.call(multiply_add, [spread, right, builder.load(total)]), total)
    for row, total in zip(rows, sums, strict=True):
        builder.store(builder.load(total), address(out, row, left, vector), align=4)
    return context.get_dummy_value()


_tile: Any = intrinsic(_tile_signature)
