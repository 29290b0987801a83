"""The join's comparisons in vector instructions, which the compiler would not find by itself."""

from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

LANES = 8  # postings that `within` compares at once; a key has too few for a vectorised loop
TABLES = 16  # that `interleave` joins

Probe = tuple[int, int, int, int]  # the word, its reliable bits, the context, its reliable bits

if TYPE_CHECKING:

    def within(
        hashes: NDArray[np.uint32],
        contexts: NDArray[np.uint64],
        start: int,
        probe: Probe,
        most_errors: int,
    ) -> int: ...
    def interleave(
        tables: NDArray[np.uint8], rows: NDArray[np.int64], joined: NDArray[np.uint8]
    ) -> None: ...
    def sums_reach(
        joined: NDArray[np.uint8], places: tuple[int, ...], needs: NDArray[np.uint8]
    ) -> int: ...

else:
    _BYTES, _NUMBER = ir.VectorType(ir.IntType(8), TABLES), ir.IntType(64)

    def _data(context, builder, signature, arguments, number):
        return context.make_array(signature.args[number])(context, builder, arguments[number]).data

    def _vector(builder, data, place):
        """The address of the `place`-th run of TABLES bytes."""
        return builder.gep(builder.bitcast(data, _BYTES.as_pointer()), [place])

    @intrinsic
    def interleave(_, tables, rows, joined):
        """Set `joined` to `tables[rows].T`, for TABLES rows whose length is a multiple of that."""
        halves = [
            ir.VectorType(ir.IntType(32), TABLES)(
                [half + n // 2 + n % 2 * TABLES for n in range(TABLES)]
            )
            for half in (0, TABLES // 2)
        ]

        def generate(context, builder, signature, arguments):
            source, chosen, target = (
                _data(context, builder, signature, arguments, n) for n in range(3)
            )
            shape = context.make_array(signature.args[0])(context, builder, arguments[0]).shape
            blocks = builder.udiv(builder.extract_value(shape, 1), _NUMBER(TABLES))
            numbers = (builder.load(builder.gep(chosen, [_NUMBER(n)])) for n in range(TABLES))
            firsts = [builder.mul(number, blocks) for number in numbers]
            with cgutils.for_range(builder, blocks) as block:
                places = (builder.add(first, block.index) for first in firsts)
                vectors = [builder.load(_vector(builder, source, at), align=1) for at in places]
                for _ in range(TABLES.bit_length() - 1):  # so many perfect shuffles transpose
                    pairs = zip(vectors, vectors[TABLES // 2 :], strict=False)
                    vectors = [builder.shuffle_vector(*p, half) for p in pairs for half in halves]
                for n, vector in enumerate(vectors):
                    place = builder.add(builder.mul(block.index, _NUMBER(TABLES)), _NUMBER(n))
                    builder.store(vector, _vector(builder, target, place), align=1)

        return numba.void(tables, rows, joined), generate

    @intrinsic
    def sums_reach(_, joined, places, needs):
        """Bit n says that `joined[places, n]` adds up to `needs[n]` or more."""

        def generate(context, builder, signature, arguments):
            def load(number, place):
                data = _data(context, builder, signature, arguments, number)
                return builder.load(_vector(builder, data, place), align=1)

            kind = ir.FunctionType(_BYTES, [_BYTES, _BYTES])
            add = cgutils.get_or_insert_function(builder.module, kind, f"llvm.uadd.sat.v{TABLES}i8")
            total = _BYTES(None)
            for place in cgutils.unpack_tuple(builder, arguments[1]):
                total = builder.call(add, [total, load(0, place)])
            reached = builder.icmp_unsigned(">=", total, load(2, _NUMBER(0)))
            return builder.zext(builder.bitcast(reached, ir.IntType(TABLES)), _NUMBER)

        return numba.int64(joined, places, needs), generate

    @intrinsic
    def within(_, hashes, contexts, start, probe, most_errors):
        """Bit n says that posting `start + n` has at most so many errors, reliable bits counting
        double. The arrays must be contiguous, and hold LANES postings from `start` on.
        """
        wide = ir.VectorType(ir.IntType(64), LANES)

        def generate(context, builder, signature, arguments):
            def load(number):
                data = _data(context, builder, signature, arguments, number)
                vector = ir.VectorType(context.get_data_type(signature.args[number].dtype), LANES)
                first = builder.bitcast(builder.gep(data, [arguments[2]]), vector.as_pointer())
                return builder.load(first, align=1)

            def spread(value):
                first = builder.insert_element(wide(None), value, ir.IntType(32)(0))
                return builder.shuffle_vector(
                    first, first, ir.VectorType(ir.IntType(32), LANES)(None)
                )

            word, strong, near, near_strong = map(
                spread, cgutils.unpack_tuple(builder, arguments[3])
            )
            wrong = builder.xor(builder.zext(load(0), wide), word)
            twice = builder.shl(builder.and_(wrong, strong), wide([32] * LANES))
            wrong_near = builder.xor(load(1), near)
            kind = ir.FunctionType(wide, [wide])
            count = cgutils.get_or_insert_function(builder.module, kind, f"llvm.ctpop.v{LANES}i64")
            errors = wide(None)
            for bits in (
                builder.or_(wrong, twice),
                wrong_near,
                builder.and_(wrong_near, near_strong),
            ):
                errors = builder.add(errors, builder.call(count, [bits]))
            passed = builder.icmp_signed("<=", errors, spread(arguments[4]))
            return builder.zext(builder.bitcast(passed, ir.IntType(LANES)), ir.IntType(64))

        number = numba.int64
        return number(hashes, contexts, number, numba.types.UniTuple(number, 4), number), generate
