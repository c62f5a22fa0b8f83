"""What all blocks of the solver have in common."""

from typing import Any

from amaranth import Module, Value
from amaranth.lib import wiring

from beamforge.hw.arithmetic.pipeline import Pipeline, Term
from beamforge.hw.target import Target


class Block(wiring.Component):
    """A component that knows in which clock it reads or drives each of its ports.

    Attributes:
        times: That clock, by the port's name. It follows from the arithmetic between the ports.
    """

    def __init__(self, target: Target, /, **ports: wiring.Member) -> None:
        super().__init__(ports)
        self._p, self.times = Pipeline(target), dict[str, int]()

    def elaborate(self, platform: Any) -> Module:
        return self._p.m

    def term(self, port: str) -> Any:
        """What `port` carries: a `Term`, or a list for an array of ports."""

        def timed(value: Any) -> Any:
            return [*map(timed, value)] if isinstance(value, list) else Term.of(value, self.times[port])

        return timed(getattr(self, port))

    def feed(self, p: Pipeline, **inputs: Any) -> None:
        """Drive some ports from `p`. A `Term` is delayed until its port's clock."""
        for port, source in inputs.items():
            for signal, each in zip(_flat(getattr(self, port)), _flat(source), strict=True):
                value = p.at(each, self.times[port]).value if isinstance(each, Term) else each
                p.m.d.comb += Value.cast(signal).eq(value)

    def _take(self, port: str, time: int) -> Any:
        self.times[port] = time
        return self.term(port)

    def _give(self, port: str, terms: Any) -> None:
        self.times[port] = max(term.time for term in _flat(terms))
        self.feed(self._p, **{port: terms})


def _flat(value: Any) -> list[Any]:
    return [leaf for each in value for leaf in _flat(each)] if isinstance(value, list) else [value]
