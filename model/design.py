"""The one validated description that drives model, hardware and flows."""

import difflib
import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from beamforge.model.design_file import DESIGN_FORMAT_VERSION, read_fields
from beamforge.model.errors import InputError

Structure = Literal["row-select", "row-balanced", "dense"]

MAX_WORD_BITS = 18
MAX_MATRICES = 512
_MAX_QAM_BITS, _MAX_IQ_BITS = 12, 16
_ALGORITHMS = {"row-select": "rs", "row-balanced": "balanced", "dense": "wf"}
# Up to this many bits, a shaped coefficient does better on a grid with no zero.
_ODD_GRID_BITS = 4


@dataclass(frozen=True)
class Role:
    """What a field of `Design` decides. Every list of fields in the project is derived from these marks.

    Attributes:
        changes: `system` is the radio that is simulated, `support` which entries of a matrix are nonzero,
            and `arithmetic` how they are applied. All three change the output's bits; `rate` never does.
            `solver` fields describe the module that computes images, and leave the core as it is.
        is_word_length: Whether it is the width of a word in the datapath.
        needs_transform: Whether a design with no IFFT ignores it.
        is_extension: Whether version 1 of the stored formats lacks it. Such a field enters a signature,
            a key or a design file only when it differs from its default, so that old ones stay valid.
    """

    changes: Literal["system", "support", "arithmetic", "rate", "solver"]
    is_word_length: bool = False
    needs_transform: bool = False
    is_extension: bool = False


_WORD = Role("arithmetic", is_word_length=True)
_IFFT_WORD = Role("arithmetic", is_word_length=True, needs_transform=True)
_SOLVER = Role("solver", is_extension=True)


class Design(BaseModel):
    """A precoder's parameters. Frozen; an invalid value raises `InputError`.

    Every field is a keyword argument, a key of a design file and a command-line flag. docs/design.md lists
    them. A stored matrix is `rows` rows of `taps` entries, with or without an IFFT behind it.

    Example:
        >>> from beamforge import Design
        >>> design = Design(structure="row-balanced", rows=64, lanes=16)
        >>> design.rows, design.taps, design.cycles_per_vector
        (64, 8, 8)
    """

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True)

    # The order is that of the image's signature, so a new field goes last.
    antennas: Annotated[int, Role("system")] = Field(
        128, description="Antennas B: a power of two, 8 to 1024."
    )
    users: Annotated[int, Role("system")] = Field(16, description="Users U: 1 to 64, at most the antennas.")
    structure: Annotated[Structure, Role("support")] = Field(
        "row-select", description="row-select, row-balanced or dense."
    )
    beams: Annotated[int, Role("support", needs_transform=True)] = Field(
        32, description="Beams K: the budget is K·U nonzero coefficients."
    )
    lanes: Annotated[int, Role("rate")] = Field(8, description="Antenna samples per clock: a power of two.")
    symbol_bits: Annotated[int, Role("system")] = Field(
        3, description="Bits per axis of a symbol: 1 to 12 for qam, where 3 is 64-QAM; 2 to 16 for iq."
    )
    coefficient_bits: Annotated[int, _WORD] = Field(
        9, description="Bits per rail of a coefficient, 4 to 18; from 2 with shaped rounding."
    )
    data_bits: Annotated[int, _IFFT_WORD] = Field(10, description="Bits per rail inside the IFFT, 4 to 18.")
    twiddle_bits: Annotated[int, _IFFT_WORD] = Field(
        8, description="Bits per rail of a twiddle factor, 4 to 18."
    )
    output_bits: Annotated[int, _WORD] = Field(8, description="Bits per rail of an antenna sample, 4 to 18.")
    backoff_db: Annotated[float, Role("arithmetic")] = Field(
        12.0, description="Full scale over the RMS of an output rail, in dB."
    )
    if TYPE_CHECKING:
        rows: int  # as it reads; see `_stored_rows`
    else:
        rows: Annotated[int | None, Role("support", needs_transform=True, is_extension=True)] = Field(
            None, description="Stored rows of row-balanced, from K to B. Default: B."
        )
    matrices: Annotated[int, Role("support", is_extension=True)] = Field(
        1, description="Matrices held at once, one per group of subcarriers: 1 to 512."
    )
    load_bits: Annotated[int, Role("rate", is_extension=True)] = Field(
        32, description="Width of the coefficient stream: 32, 64, 128 or 256."
    )
    symbol_format: Annotated[Literal["qam", "iq"], Role("system", is_extension=True)] = Field(
        "qam", description="qam: an axis k means 2k + 1. iq: it is a plain number, so it can be zero."
    )
    rounding: Annotated[Literal["nearest", "shaped"], Role("arithmetic", is_extension=True)] = Field(
        "nearest", description="nearest, or shaped: the host rounds so that no user hears the error."
    )
    solver_lanes: Annotated[int, _SOLVER] = Field(
        0, description="Complex multipliers in one engine of the solver: a power of two to 128. 0: no solver."
    )
    solver_engines: Annotated[int, _SOLVER] = Field(
        1, description="Matrices that the solver computes at the same time: 1 to matrices."
    )
    solver_subcarriers: Annotated[int, _SOLVER] = Field(
        1, description="Subcarriers that the solver makes each matrix from: 1 to 4."
    )
    if TYPE_CHECKING:
        min_users: int  # as it reads; see `_fewest_users`
    else:
        min_users: Annotated[int | None, Role("arithmetic", is_extension=True)] = Field(
            None, description="The fewest users that a matrix must serve at full power. Default: U."
        )
    calibration_bits: Annotated[int, Role("arithmetic", needs_transform=True, is_extension=True)] = Field(
        0, description="Bits per rail of each antenna's calibration factor: 4 to 12. 0: no factors."
    )

    def __init__(self, /, **fields: Any) -> None:
        plain = {
            name: value.item() if isinstance(value, np.generic) else value for name, value in fields.items()
        }
        try:
            super().__init__(**plain)
        except ValidationError as error:
            raise InputError(_explain(error)) from None
        self._check_ranges()
        self._settle_rows()
        self._check_solver()
        self._settle_min_users()
        self._check_calibration()

    def _check_ranges(self) -> None:
        up_to_antennas = f"antennas ({self.antennas})"
        self._check_antennas()
        _check_range("users", self.users, 1, 64)
        _check_range("users", self.users, 1, self.antennas, up_to_antennas)
        # The dense structure has no beams, so the default must not stand in the way of a small array.
        if self.has_transform:
            _check_range("beams", self.beams, 1, self.antennas, up_to_antennas)
        else:
            _check_range("beams", self.beams, 1, 1024)
        _check_power_of_two("lanes", self.lanes, 1, self.antennas, f"up to {up_to_antennas}")
        self._check_symbol_bits()
        if self.rounding == "nearest" and self.coefficient_bits in (2, 3):
            raise InputError(
                f"coefficient_bits = {self.coefficient_bits}: must be from 4 to {MAX_WORD_BITS}; "
                "try 4, or --rounding shaped, which goes down to 2"
            )
        for name in WORD_LENGTHS:
            _check_range(name, getattr(self, name), self.fewest_bits(name), MAX_WORD_BITS)
        _check_range("backoff_db", self.backoff_db, 0, 30)
        _check_range("matrices", self.matrices, 1, MAX_MATRICES)
        _check_power_of_two("load_bits", self.load_bits, 32, 256, "from 32 to 256")

    def _check_antennas(self) -> None:
        antennas = self.antennas
        if 8 < antennas < 1024 and antennas.bit_count() > 1:
            raise InputError(
                f"antennas = {antennas}: must be a power of two from 8 to 1024; "
                f"try {1 << antennas.bit_length()}: channels of {antennas} antennas are then filled up with "
                "absent ones"
            )
        _check_power_of_two("antennas", self.antennas, 8, 1024, "from 8 to 1024")

    def _check_symbol_bits(self) -> None:
        bits = self.symbol_bits
        if self.symbol_format == "iq":
            if not 2 <= bits <= _MAX_IQ_BITS:
                raise InputError(f"symbol_bits = {bits}: iq symbols need 2 to {_MAX_IQ_BITS}; try 8")
        elif _MAX_QAM_BITS < bits <= _MAX_IQ_BITS:
            raise InputError(
                f"symbol_bits = {bits}: must be from 1 to {_MAX_QAM_BITS}; try {_MAX_QAM_BITS}, "
                f"or --symbol-format iq, which goes up to {_MAX_IQ_BITS}"
            )
        else:
            _check_range("symbol_bits", bits, 1, _MAX_QAM_BITS)

    def _check_solver(self) -> None:
        _check_range("solver_engines", self.solver_engines, 1, self.matrices, f"matrices ({self.matrices})")
        _check_range("solver_subcarriers", self.solver_subcarriers, 1, 4)
        if not self.solver_lanes:
            return
        _check_power_of_two("solver_lanes", self.solver_lanes, 1, 128, "up to 128, or 0 for no solver")
        if self.structure == "row-balanced":
            raise InputError(
                f"solver_lanes = {self.solver_lanes}: the solver chooses whole rows, and row-balanced needs "
                "a choice for every tap; use --structure row-select or dense, or --solver-lanes 0"
            )

    def _settle_rows(self) -> None:
        if (rows := self.__dict__["rows"]) is None:
            return
        if self.structure != "row-balanced":
            raise InputError(
                f"rows = {rows}: only row-balanced has a choice, and {self.structure} always stores "
                f"{'K' if self.has_transform else 'B'} rows; drop rows, or add --structure row-balanced"
            )
        if not self.beams <= rows <= self.antennas:
            raise InputError(
                f"rows = {rows}: must be from beams ({self.beams}) to antennas ({self.antennas}); "
                f"try {min(max(rows, self.beams), self.antennas)}"
            )
        # Spelling out the default gives the same design, with the same images.
        if rows == self.antennas:
            self.__dict__["rows"] = None

    def _settle_min_users(self) -> None:
        if (fewest := self.__dict__["min_users"]) is None:
            return
        _check_range("min_users", fewest, 1, self.users, f"users ({self.users})")
        if fewest == self.users:
            self.__dict__["min_users"] = None
        elif self.symbol_format != "iq":
            raise InputError(
                f"min_users = {fewest}: an idle user sends zeros, which qam symbols lack; "
                "add --symbol-format iq --symbol-bits 5"
            )

    def _check_calibration(self) -> None:
        if not (bits := self.calibration_bits):
            return
        _check_range("calibration_bits", bits, 4, 12, "12, or 0 for no factors")
        if not self.has_transform:
            raise InputError(
                f"calibration_bits = {bits}: a dense matrix absorbs each antenna's gain and phase, and needs "
                "no factors; drop calibration_bits, or use a sparse --structure"
            )

    @classmethod
    def load(cls, path: str | PathLike[str], **overrides: Any) -> Self:
        """Read a design file.

        Args:
            path: A TOML file with one line per field, such as `antennas = 64`.
            **overrides: Fields that take precedence over the file's.
        """
        fields = read_fields(Path(path))
        try:
            return cls(**_overridden(fields, overrides))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def replace(self, **changes: Any) -> Self:
        """A validated copy.

        Args:
            **changes: New values by field. A new `structure` starts from its own default `rows`, and
                `dense` drops `calibration_bits`.
        """
        return type(self)(**_overridden(self.model_dump(), changes))

    def to_toml(self) -> str:
        """The text of a design file that `load` reads back to an equal design."""
        fields = {"format_version": DESIGN_FORMAT_VERSION} | stored_fields(self)
        return "".join(f"{name} = {json.dumps(value)}\n" for name, value in fields.items())

    def fewest_bits(self, word_length: str) -> int:
        """The lowest legal value of the field named `word_length`."""
        return 2 if word_length == "coefficient_bits" and self.rounding == "shaped" else 4

    @property
    def cycles_per_vector(self) -> int:
        """Clocks from one output vector to the next."""
        return self.antennas // self.lanes

    @property
    def taps(self) -> int:
        """Coefficients in one stored row, which are ⌈K·U/rows⌉, or U with no transform."""
        return taps_per_row(self.beams, self.users, self.rows) if self.has_transform else self.users

    @property
    def has_addressed_rows(self) -> bool:
        """Whether each stored row names its beam, so that the hardware needs a scatter."""
        return self.structure == "row-select" or self.rows < self.antennas

    @property
    def has_addressed_taps(self) -> bool:
        """Whether each stored entry names its user, so that the hardware needs symbol selectors."""
        return self.taps < self.users

    @property
    def has_transform(self) -> bool:
        """Whether the rows are beams, which an IFFT turns into antennas."""
        return self.structure != "dense"

    @property
    def has_odd_values(self) -> bool:
        """Whether a stored rail k means 2k + 1, a symmetric grid with no zero."""
        return self.rounding == "shaped" and self.coefficient_bits <= _ODD_GRID_BITS

    @property
    def algorithm(self) -> str:
        """The algorithm whose matrices fit this structure."""
        return _ALGORITHMS[self.structure]


def taps_per_row(beams: int, users: int, rows: int) -> int:
    """The budget of K·U coefficients, shared among `rows` rows and rounded up."""
    return -(-beams * users // rows)


def _stored_rows(design: Design) -> int:
    """Stored rows of the matrix."""
    return design.__dict__["rows"] or (design.beams if design.structure == "row-select" else design.antennas)


def _fewest_users(design: Design) -> int:
    """The fewest users that a matrix must serve at full power."""
    return design.__dict__["min_users"] or design.users


# These fields keep None for their default, so that a dumped design still follows a change of `beams`,
# `antennas` or `users`. The attribute always gives the number.
Design.rows = property(_stored_rows)  # type: ignore[assignment]
Design.min_users = property(_fewest_users)  # type: ignore[assignment]

ROLES = {
    name: next(mark for mark in field.metadata if isinstance(mark, Role))
    for name, field in Design.model_fields.items()
}
WORD_LENGTHS = tuple(name for name, role in ROLES.items() if role.is_word_length)


def field_type(name: str) -> type:
    """int, float or str: what a value of the field `name` is parsed as."""
    field = Design.model_fields[name]
    return get_args(field.annotation)[0] if field.default is None else type(field.default)


def fields_that_change(*aspects: str, design: Design | None = None) -> tuple[str, ...]:
    """The fields with one of these `Role.changes`; for a `design`, only those that it does not ignore."""
    ignores_transform = design is not None and not design.has_transform
    return tuple(
        name
        for name, role in ROLES.items()
        if role.changes in aspects and not (ignores_transform and role.needs_transform)
    )


def stored_fields(design: Design) -> dict[str, Any]:
    """The fields that a stored format names: all of version 1, and the extensions that are in use."""
    return {
        name: value
        for name, value in design.model_dump().items()
        if not ROLES[name].is_extension or value != Design.model_fields[name].default
    }


def as_flags(design: Design, *, base: Design) -> str:
    """The command-line flags that turn `base` into `design`."""
    old = base.model_dump() | ({} if design.structure == base.structure else _reset_by(design.structure))
    changed = (name for name, value in design.model_dump().items() if value != old[name])
    return " ".join(f"--{name.replace('_', '-')} {getattr(design, name)}" for name in changed)


def _overridden(fields: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    leaves_structure = "structure" in changes and changes["structure"] != fields.get(
        "structure", "row-balanced"
    )
    return fields | (_reset_by(changes["structure"]) if leaves_structure else {}) | changes


def _reset_by(structure: str) -> dict[str, Any]:
    """The fields that go back to their defaults when a design changes to `structure`."""
    return {"rows": None} | ({"calibration_bits": 0} if structure == "dense" else {})


def _check_range(name: str, value: float, low: int, high: int, limit: str | None = None) -> None:
    if not low <= value <= high:
        nearest = high if value > high else low
        raise InputError(f"{name} = {value}: must be from {low} to {limit or high}; try {nearest}")


def _check_power_of_two(name: str, value: int, low: int, high: int, rule: str) -> None:
    legal = [1 << exponent for exponent in range(low.bit_length() - 1, high.bit_length())]
    if value not in legal:
        nearest = [power for power in legal if power < value][-1:] + [p for p in legal if p > value][:1]
        raise InputError(
            f"{name} = {value}: must be a power of two {rule}; try {' or '.join(map(str, nearest))}"
        )


def _explain(error: ValidationError) -> str:
    first = error.errors()[0]
    name = str(first["loc"][0])
    if first["type"] != "extra_forbidden":
        is_quoted = isinstance(first["input"], str) and first["type"] in ("int_type", "float_type")
        rule = first["msg"].replace("Input should", "must") + (", without quotes" if is_quoted else "")
        return f"{name} = {first['input']!r}: {rule}"
    if close := difflib.get_close_matches(name.lower(), Design.model_fields, n=1):
        return f"unknown key {name!r}; did you mean {close[0]!r}?"
    return f"unknown key {name!r}; the keys, outside any table, are {', '.join(Design.model_fields)}"
