"""Small building blocks that every pipeline here uses."""

from collections.abc import Iterable, Sequence
from functools import cache
from itertools import accumulate, combinations, pairwise, zip_longest
from operator import lt
from types import SimpleNamespace
from typing import Any

from amaranth import Array, Cat, Const, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory


def delayed(m: Module, value: Any, cycles: int = 1, *, reset: bool = False) -> Any:
    """`value` through registers. Only valid flags need a reset; on data it costs logic."""
    for _ in range(cycles):
        register = Signal.like(value, name="stage", reset_less=not reset)
        m.d.sync += register.eq(value)
        value = register
    return value


def stages(m: Module, value: Any, count: int, *, reset: bool = False) -> list[Any]:
    """`value` as it is 0 to `count` cycles later."""
    taps = [value]
    for _ in range(count):
        taps.append(delayed(m, taps[-1], reset=reset))
    return taps


def held(m: Module, value: Any, enable: Value) -> Any:
    """A register that takes `value` when `enable` is high."""
    register = Signal.like(value, name="held", reset_less=True)
    with m.If(enable):
        m.d.sync += register.eq(value)
    return register


def pick(m: Module, values: Sequence[Any], index: Value) -> Any:
    """`values[index]`, with the fields of a structure kept."""
    if len(values) == 1:
        return values[0]
    chosen = Signal.like(values[0], name="picked")
    m.d.comb += chosen.eq(Array(Value.cast(value) for value in values)[index])
    return chosen


def any_of(values: Iterable[Value]) -> Value:
    return Cat(values).any()


def one_hot(index: Value, width: int) -> Value:
    return Cat(index == place for place in range(width))


def low_mask(count: Value, width: int, offset: int = 0) -> Value:
    """Ones in the lowest `count − offset` bits."""
    return Cat(at_least(count, offset + place + 1) for place in range(width))


def following(index: Value, count: int) -> Value:
    """The next index in a ring of `count`."""
    return Mux(index == count - 1, 0, incremented(index))


def wire(m: Module, value: Any, shape: Any = None) -> Any:
    """Name an expression, so that it is built once however often it is used."""
    signal = Signal(value.shape() if shape is None else shape, name="net")
    m.d.comb += signal.eq(value)
    return signal


def gated(value: Value, enable: Value) -> Value:
    return value & enable.replicate(len(value))


def cleared(value: Value, unless: Value) -> Value:
    """`gated` for a register's input, in the form that becomes its reset and costs no LUTs."""
    return Mux(unless, value, 0)


def equals_any(value: Value, choices: Iterable[int]) -> Value:
    """A test as a reduced decision diagram.

    A comparison with a constant would become a slow carry chain, and an indexed constant takes
    yosys minutes to simplify.
    """
    bits = list(value)

    @cache
    def decide(width: int, ones: frozenset[int]) -> Value:
        if len(ones) in (0, 1 << width):
            return Const(bool(ones))
        half, bit = 1 << (width - 1), bits[width - 1]
        low = frozenset(each for each in ones if each < half)
        high = frozenset(each - half for each in ones if each >= half)
        if low == high:
            return decide(width - 1, low)
        for side, other, select in ((high, low, bit), (low, high, ~bit)):
            if not other:
                return select if len(side) == half else select & decide(width - 1, side)
            if len(side) == half:
                return select | decide(width - 1, other)
        return Mux(bit, decide(width - 1, high), decide(width - 1, low))

    return decide(len(bits), frozenset(each for each in choices if 0 <= each < 1 << len(bits)))


def at_least(value: Value, bound: int) -> Value:
    return equals_any(value, range(bound, 1 << len(value)))


def less(a: Value, b: Value) -> Value:
    """`a < b` for narrow unsigned values, where a carry chain costs more than it saves."""
    result = Const(0)
    for x, y in zip_longest(a, b, fillvalue=Const(0)):
        result = Mux(x ^ y, y, result)
    return result


def those_ahead(m: Module, keys: Sequence[Value], below: Any = lt) -> list[Value]:
    """For each place, a bit for each one with a lower key. The lower place wins a tie."""
    places = range(len(keys))
    ahead = {(at, at): Const(0) for at in places}
    for a, b in combinations(places, 2):
        ahead[b, a] = wire(m, below(keys[b], keys[a]))
        ahead[a, b] = ~ahead[b, a]
    return [Cat(ahead[other, at] for other in places) for at in places]


def incremented(value: Value) -> Value:
    """`value + 1` in the same width, likewise."""
    return Cat(value[bit] ^ value[:bit].all() for bit in range(len(value)))


def decremented(value: Value) -> Value:
    """`value − 1` in the same width, likewise."""
    return Cat(value[bit] ^ ~value[:bit].any() for bit in range(len(value)))


def sums(m: Module, pairs: Sequence[tuple[Value, Value]]) -> list[Value]:
    """The unsigned sum of each pair, on one carry chain: on the ECP5 each costs four LUTs."""
    widths = [max(len(a), len(b)) + 1 for a, b in pairs]
    first, second = (
        Cat(
            Cat(value, Const(0, width - len(value)))
            for value, width in zip(side, widths, strict=True)
        )
        for side in zip(*pairs, strict=True)
    )
    total = wire(m, first + second)
    return [total[low:high] for low, high in pairwise(accumulate(widths, initial=0))]


def total(m: Module, terms: Sequence[Value]) -> Value:
    """The unsigned sum of a power of two of `terms`, in a tree."""
    while len(terms) > 1:
        terms = [wire(m, a + b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
    return terms[0]


def table_lookup(table: Sequence[int], index: Value) -> Value:
    """`table[index]` as logic, and 0 past the table's end."""
    used = (len(table) - 1).bit_length()
    bits = [
        equals_any(index[:used], [at for at, entry in enumerate(table) if entry >> bit & 1])
        for bit in range(max(table).bit_length())
    ]
    return gated(Cat(bits), index[used:] == 0)


def signed_lookup(table: Sequence[int], index: Value) -> Value:
    """`table[abs(index)]` for a table that ends in 0, without the negation."""
    used = min((len(table) - 1).bit_length(), len(index) - 1)
    span = 1 << used
    padded = [*table, *[0] * (span + 1)]
    folded = [padded[at] for at in range(span)] + [padded[span - at] for at in range(span)]
    high = index[used:]
    return gated(table_lookup(folded, Cat(index[:used], index[-1])), high.all() | ~high.any())


def saturated(value: Value, width: int) -> Value:
    """An unsigned value clipped to `width` bits."""
    return value if len(value) <= width else Mux(value[width:].any(), 2**width - 1, value[:width])


def block_ram(
    m: Module,
    name: str,
    shape: Any,
    depth: int,
    *,
    granularity: int | None = None,
    init: Sequence[Any] = (),
    insist: bool = False,
    row: int = 1,
) -> tuple[Any, Any]:
    """The write port and the registered read port of a new memory.

    No read whose data is used meets a write to its address, and saying so keeps yosys from
    building bypass logic around the RAM. Synthesis makes a small one of LUTs or flip-flops, unless
    told to `insist`. A read gives the whole aligned `row` of words in which its address lies.
    """
    attrs = {"no_rw_check": 1} | ({"ram_style": "block"} if insist else {})
    memory = Memory(shape=shape, depth=depth + -depth % row, init=init, attrs=attrs)
    m.submodules[name] = memory
    write = memory.write_port(granularity=granularity)
    if row == 1:
        return write, memory.read_port()
    # Yosys joins these ports into a wide one.
    address, low = Signal.like(write.addr), (row - 1).bit_length()
    reads = [memory.read_port() for _ in range(row)]
    m.d.comb += [read.addr.eq(Cat(Const(at, low), address[low:])) for at, read in enumerate(reads)]
    return write, SimpleNamespace(addr=address, en=Const(1), data=Cat(read.data for read in reads))


def lut_ram(
    m: Module, name: str, shape: Any, depth: int, *, init: Sequence[Any] = ()
) -> tuple[Any, Any]:
    """The ports of a small memory that is read within the cycle."""
    # Two words take fewer LUTs as registers than as RAM.
    attrs = {"ram_style": "logic"} if depth <= 2 else {}
    m.submodules[name] = memory = Memory(shape=shape, depth=depth, init=init, attrs=attrs)
    return memory.write_port(), memory.read_port(domain="comb")
