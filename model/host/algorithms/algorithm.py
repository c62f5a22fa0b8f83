"""`Algorithm`: a function from a channel to a precoding matrix, and the rules by which it is called."""

import functools
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from beamforge.model.beamspace import ComplexArray, to_beamspace
from beamforge.model.channels.presence import takes_idle_users
from beamforge.model.design import Design
from beamforge.model.errors import InputError
from beamforge.model.host.algorithms import own_code
from beamforge.model.host.algorithms.groups import live_counts
from beamforge.model.host.algorithms.parcel import Parcel, pack, running

Domain = Literal["beams", "antennas"]


class Budget(NamedTuple):
    """The beams K and the rows that an algorithm may use. `precode` has these, but no design."""

    beams: int
    rows: int
    design: Design | None = None

    @classmethod
    def of(cls, design: Design) -> "Budget":
        # A row-select design has no choice of rows, so it does not limit those of other algorithms.
        chosen_rows = design.model_dump()["rows"]
        return cls(design.beams, chosen_rows or design.antennas, design)


@dataclass(frozen=True, init=False, eq=False)
class Algorithm:
    """A precoding algorithm of your own. It goes wherever the name of a built-in one does.

    A plain function stands for `Algorithm(function)`. See docs/own-algorithm.md.

    Args:
        function: Called as `function(channel, regulariser)` for one drop at a time, with a copy of the
            beamspace channel H̄ (U, B) and κ = U/SNR. It returns P̄ (B, U), at any scale. If it has a
            parameter named `design`, it also gets the `Design`, and so its budget of beams, rows and taps.
            With `min_users` below `users`, it gets only the users that are served, so U can vary.
        name: The name of its curve. Default: the function's.
        domain: With "antennas", the function takes H and returns P.
        wideband: Whether the function takes a group of subcarriers, as (subcarriers, U, B). Each user's
            subcarriers are already turned into phase. A flat channel is a group of one.

    Example:
        >>> import beamforge
        >>> matched = beamforge.Algorithm(lambda h, kappa: h.conj().T, name="matched", domain="antennas")
        >>> design = beamforge.Design(antennas=8, users=2, structure="dense")
        >>> beamforge.precoding_matrix(design, "los", hardware_algorithm=matched).shape
        (8, 2)
    """

    function: Callable[..., ArrayLike]
    name: str
    domain: Domain
    wideband: bool
    _parcel: Parcel | None = field(default=None, repr=False)

    def __init__(
        self,
        function: Callable[..., ArrayLike],
        *,
        name: str | None = None,
        domain: Domain = "beams",
        wideband: bool = False,
    ) -> None:
        if not callable(function):
            raise InputError(
                f"an algorithm must be a function of (channel, regulariser), not {type(function).__name__}"
            )
        name = _name_of(function) if name is None else name
        if not (isinstance(name, str) and name.strip() and name.isprintable()):
            raise InputError(f"name = {name!r}: must be one line of text")
        check_domain(domain)
        vars(self).update(function=function, name=name, domain=domain, wideband=bool(wideband))
        if signature := _signature(function):
            try:
                signature.bind(None, None, **({"design": None} if self.takes_design else {}))
            except TypeError:
                raise InputError(
                    f"{name}({', '.join(signature.parameters)}) must take (channel, regulariser), or "
                    "(channel, regulariser, design); give any other parameter a default"
                ) from None

    @property
    def takes_design(self) -> bool:
        """Whether the matrices can depend on any field of the design."""
        signature = _signature(self.function)
        return signature is not None and "design" in signature.parameters

    @property
    def uses_beams(self) -> bool:
        """Whether the matrices can depend on the design's budget of beams."""
        return self.takes_design

    def fingerprint(self) -> str:
        """A text that changes when the function is edited, or a helper or value that it uses."""
        return f"{self.name}:{own_code.digest((self.function, self.domain, self.wideband))}"

    def check(self, design: Design, group_size: int = 1) -> None:
        """Refuse a design or a group that the algorithm cannot serve.

        Args:
            design: The precoder.
            group_size: The most subcarriers that share a matrix.
        """
        self._check(Budget.of(design), design.antennas, group_size)

    def _check(self, budget: Budget, antennas: int, group_size: int) -> None:
        if group_size > 1 and not self.wideband:
            raise InputError(
                f"{self.name} takes one subcarrier, and {group_size} share a matrix here; write it for "
                "(subcarriers, U, B) and wrap it in beamforge.Algorithm(function, wideband=True), "
                "or give every subcarrier its own matrix with --matrices"
            )

    def _keeps_idle_rows(self, budget: Budget) -> bool:
        """Whether idle users reach the function, as rows of zeros. It may count on U unless U can vary."""
        return budget.design is None or not takes_idle_users(budget.design)

    def _solve(
        self, stacks: ComplexArray, kappa: float, budget: Budget, prefixes: Sequence[str]
    ) -> ComplexArray:
        """P̄ (groups, B, U) at any scale, for antenna-domain `group_stacks`. `prefixes` begin the errors."""
        users, antennas = stacks.shape[2:]
        design = (
            {"design": budget.design or _design_for(budget, users, antennas)} if self.takes_design else {}
        )
        matrices = []
        for stack, prefix in zip(stacks, prefixes, strict=True):
            # Both steps make a new array, which the function may overwrite or keep.
            group = stack[stack.any(axis=(1, 2))] * np.sqrt(live_counts(stack))[:, None]
            group = to_beamspace(group) if self.domain == "beams" else group
            with running(prefix, self._parcel):
                matrix = self.function(group if self.wideband else group[0], kappa, **design)
            try:
                matrices.append(as_beamspace(matrix, self.domain, (antennas, users)))
            except InputError as error:
                raise InputError(f"{prefix}{error}") from None
        return np.array(matrices)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Algorithm) or self.name != other.name:
            return False
        if self.function is other.function:
            return (self.domain, self.wideband) == (other.domain, other.wideband)
        return self.fingerprint() == other.fingerprint()

    def __hash__(self) -> int:
        return hash(self.name)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (
            self._parcel or pack(self.function, self.name),
            self.name,
            self.domain,
            self.wideband,
        )


def check_domain(domain: Domain) -> None:
    if domain not in get_args(Domain):
        raise InputError(f"domain = {domain!r}: must be {' or '.join(get_args(Domain))}")


def as_beamspace(
    matrix: Any, domain: Domain, shape: tuple[int, int], *, may_be_zero: bool = False
) -> ComplexArray:
    """P̄ with a largest entry near 1, from a user's matrix of `shape` in `domain`. Refuses anything else."""
    try:
        given = np.asarray(matrix)
    except (TypeError, ValueError, RuntimeError):
        given = np.array(None)
    if given.dtype.kind not in "biufc":
        kind = "None" if matrix is None else f"a {type(matrix).__name__}"
        raise InputError(f"the matrix is {kind}: it must be one array of numbers, of shape {shape}")
    if given.shape != shape:
        hint = "; transpose it" if given.shape == shape[::-1] else ""
        raise InputError(
            f"the matrix has shape {given.shape}: the design needs "
            f"antennas × users = {shape[0]} × {shape[1]}{hint}"
        )
    entries = np.array(given, np.complex128, order="C")
    if not np.isfinite(entries).all():
        row, user = np.argwhere(~np.isfinite(entries))[0]
        raise InputError(f"the matrix is not finite: row {row}, user {user} is {entries[row, user]}")
    if not (may_be_zero or entries.any()):
        raise InputError("the matrix is all zero: it must be finite and have at least one nonzero entry")
    # By a power of two, which changes no digit.
    rails = entries.view(np.float64)
    rails[:] = np.ldexp(rails, -np.frexp(np.abs(rails).max())[1])
    if domain == "beams":
        return entries
    beams = np.fft.fft(entries, axis=0, norm="ortho")
    # The transform leaves a residue in unused beams, as large as the precision that the matrix came in.
    precision = np.finfo(given.dtype if given.dtype.kind in "fc" else float).eps
    return np.where(np.abs(beams) > 4 * precision * np.abs(beams).max(), beams, 0)


def _unpacked(parcel: Parcel, name: str, domain: Domain, wideband: bool) -> Algorithm:
    algorithm = Algorithm(parcel.function, name=name, domain=domain, wideband=wideband)
    vars(algorithm)["_parcel"] = parcel
    return algorithm


def _design_for(budget: Budget, users: int, antennas: int) -> Design:
    rows = {"structure": "row-balanced", "rows": budget.rows} if budget.rows < antennas else {}
    return Design(antennas=antennas, users=users, beams=budget.beams, **rows)


def _name_of(function: Any) -> str:
    if isinstance(function, functools.partial):
        return _name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__)).strip("<>")


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except (TypeError, ValueError):  # Compiled code may have none.
        return None
