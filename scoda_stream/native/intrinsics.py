"""Instructions that numba has no word for, as portable LLVM IR. Callable from kernels only."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from scoda_stream.native.jit import BOUNDS_CHECKED

_I32, _I64, _I128 = ir.IntType(32), ir.IntType(64), ir.IntType(128)


def _instruction(result: Any, *parameters: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make an intrinsic of `emit(code, *values)`. A parameter given as None keeps the caller's type."""

    def decorate(emit: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                return emit(_Code(context, builder, signature.args, values), *values)

            return result(*(wanted or got for wanted, got in zip(parameters, given, strict=True))), generate

        # Numba reads the number of arguments off the function.
        by_arity = {
            1: lambda _, a: typed(a),
            2: lambda _, a, b: typed(a, b),
            3: lambda _, a, b, c: typed(a, b, c),
            4: lambda _, a, b, c, d: typed(a, b, c, d),
            6: lambda _, a, b, c, d, e, f: typed(a, b, c, d, e, f),
        }
        return intrinsic(by_arity[len(parameters)])

    return decorate


class _Code:
    """The call being compiled. Its first argument is an array wherever an address is taken."""

    def __init__(self, context: Any, builder: Any, argument_types: Any, values: Any) -> None:
        self.context, self.build, self.types, self.values = context, builder, argument_types, values

    def address(self, at: Any, items: int, kind: Any) -> Any:
        array = self.context.make_array(self.types[0])(self.context, self.build, self.values[0])
        if BOUNDS_CHECKED and items:
            for end in (at, self.build.add(at, _I64(items - 1))):
                cgutils.do_boundscheck(self.context, self.build, end, array.nitems)
        return self.build.bitcast(self.build.gep(array.data, [at]), kind.as_pointer())

    def vector(self, width: int) -> Any:
        return ir.VectorType(self.context.get_data_type(self.types[0].dtype), width)

    def row(self, row: Any, kind: Any, checked: bool = BOUNDS_CHECKED) -> Any:
        """The address of a row of a two-dimensional array. Rows may stand apart, but each one's items do not."""
        array = self.context.make_array(self.types[0])(self.context, self.build, self.values[0])
        if checked:
            cgutils.do_boundscheck(self.context, self.build, row, self.build.extract_value(array.shape, 0))
        offset = self.build.mul(row, self.build.extract_value(array.strides, 0))
        start = self.build.bitcast(array.data, ir.IntType(8).as_pointer())
        return self.build.bitcast(self.build.gep(start, [offset]), kind.as_pointer())

    def spread(self, value: Any, like: Any) -> Any:
        item = like.type.element
        value = value if item.width == 64 else self.build.trunc(value, item)
        return self.pick(self.build.insert_element(like, value, _I32(0)), like, [0] * like.type.count)

    def pick(self, first: Any, second: Any, places: list[int]) -> Any:
        return self.build.shuffle_vector(first, second, ir.Constant(ir.VectorType(_I32, len(places)), places))

    def mask(self, flags: Any) -> Any:
        bits = self.build.bitcast(flags, ir.IntType(flags.type.count))
        return bits if flags.type.count == 64 else self.build.zext(bits, _I64)


@_instruction(types.void, None, types.int64)
def prefetch(code: _Code, _array: Any, at: Any) -> Any:
    """Start to bring `array[at]`, an item or the start of a row, into the cache. Any subscript is harmless."""
    address = code.address(at, 0, ir.IntType(8)) if code.types[0].ndim == 1 else code.row(at, ir.IntType(8), False)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _I32, _I32, _I32])
    function = cgutils.get_or_insert_function(code.build.module, kind, "llvm.prefetch.p0")
    code.build.call(function, [address, _I32(0), _I32(3), _I32(1)])
    return code.context.get_dummy_value()


@_instruction(types.uint64, None, types.int64)
def load_word(code: _Code, _bytes: Any, at: Any) -> Any:
    """The eight bytes from `at`, the first one lowest."""
    return code.build.load(code.address(at, 8, _I64), align=1)


@_instruction(types.void, None, types.int64, types.uint64)
def store_word(code: _Code, _bytes: Any, at: Any, word: Any) -> Any:
    code.build.store(word, code.address(at, 8, _I64), align=1)
    return code.context.get_dummy_value()


@_instruction(types.uint64, types.uint64, types.uint64)
def fold(code: _Code, a: Any, b: Any) -> Any:
    """The two halves of the 128-bit product, xored."""
    build = code.build
    product = build.mul(build.zext(a, _I128), build.zext(b, _I128))
    return build.xor(build.trunc(product, _I64), build.trunc(build.lshr(product, _I128(64)), _I64))


@_instruction(types.int64, types.uint64)
def trailing_zeros(code: _Code, word: Any) -> Any:
    """The position of the lowest set bit; 64 if there is none."""
    return code.build.cttz(word, ir.IntType(1)(0))


@_instruction(types.uint64, None, types.int64, types.uint64, types.uint64)
def match16(code: _Code, _array: Any, at: Any, bits: Any, value: Any) -> Any:
    """Bit i says whether `array[at + i] & bits == value`, for 16 items."""
    row = code.build.load(code.address(at, 16, code.vector(16)), align=1)
    masked = code.build.and_(row, code.spread(bits, row))
    return code.mask(code.build.icmp_unsigned("==", masked, code.spread(value, row)))


@_instruction(types.uint64, None, types.int64, types.uint64)
def match64(code: _Code, _bytes: Any, at: Any, value: Any) -> Any:
    """Bit i says whether `bytes[at + i] == value`, for 64 bytes."""
    row = code.build.load(code.address(at, 64, code.vector(64)), align=1)
    return code.mask(code.build.icmp_unsigned("==", row, code.spread(value, row)))


# The rows below have as many items as the tuple `width` has: a tuple's length is part of its type, so kernels are
# compiled for each width, and a row is handled in a few vector instructions.


def _row_comparison(operator: str) -> Any:
    @_instruction(types.uint64, None, None, types.int64, types.int64)
    def compare(code: _Code, _rows: Any, _width: Any, row: Any, value: Any) -> Any:
        items = code.build.load(code.row(row, code.vector(len(code.types[1]))), align=1)
        return code.mask(code.build.icmp_signed(operator, items, code.spread(value, items)))

    return compare


items_equal = _row_comparison("==")  # (rows, width, row, value): a bit for each item that equals the value.
items_below = _row_comparison("<")


@_instruction(types.void, None, None, types.int64, types.int64)
def fill_row(code: _Code, _rows: Any, _width: Any, row: Any, value: Any) -> Any:
    kind = code.vector(len(code.types[1]))
    code.build.store(code.spread(value, ir.Constant(kind, None)), code.row(row, kind), 1)
    return code.context.get_dummy_value()


@_instruction(types.void, None, None, types.int64, types.int64, types.int64, types.int64)
def shift_in(code: _Code, _rows: Any, _width: Any, row: Any, first: Any, last: Any, value: Any) -> Any:
    """Put `value` at item `first` of a row, moving the items from there up by one and dropping item `last`."""
    build, width = code.build, len(code.types[1])
    address = code.row(row, code.vector(width))
    items = build.load(address, align=1)
    places = ir.Constant(items.type, list(range(width)))
    first, last = code.spread(first, items), code.spread(last, items)
    moving = build.and_(build.icmp_signed(">", places, first), build.icmp_signed("<=", places, last))
    items = build.select(moving, code.pick(items, items, [0, *range(width - 1)]), items)
    build.store(build.select(build.icmp_signed("==", places, first), code.spread(value, items), items), address, 1)
    return code.context.get_dummy_value()
