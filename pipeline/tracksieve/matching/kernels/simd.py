"""Compare a query's bits with several neighbouring postings at once, in vector instructions.

A key has too few postings for the compiler's own vectorised loop ever to start.
"""

from typing import TYPE_CHECKING

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

LANES = 8

Probe = tuple[int, int, int, int]  # the word, its reliable bits, the context, its reliable bits

if TYPE_CHECKING:

    def within(
        hashes: NDArray[np.uint32],
        contexts: NDArray[np.uint64],
        start: int,
        probe: Probe,
        most_errors: int,
    ) -> int: ...

else:

    @intrinsic
    def within(_, hashes, contexts, start, probe, most_errors):
        """Bit n says that posting `start + n` has at most so many errors, reliable bits counting
        double. The arrays must be contiguous, and hold LANES postings from `start` on.
        """
        wide = ir.VectorType(ir.IntType(64), LANES)

        def generate(context, builder, signature, arguments):
            def load(number):
                array = context.make_array(signature.args[number])
                data = array(context, builder, arguments[number]).data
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
