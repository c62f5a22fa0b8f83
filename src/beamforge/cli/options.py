"""Arguments and options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from beamforge.model import scenario
from beamforge.model.design import Design, field_type
from beamforge.output.ownership import protecting

Out = Annotated[Path, typer.Option("--out", help="Folder for what the command writes.")]
Force = Annotated[
    bool,
    typer.Option("--force", help="Replace files that beamforge did not write, or that you have changed."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object on standard output.")]
Seed = Annotated[int, typer.Option("--seed", min=0, help="Seed of everything random.")]
Channels = Annotated[
    str, typer.Option("--channels", help="A channel file, or a built-in model: los, nlos or plane-wave.")
]
Variable = Annotated[str | None, typer.Option("--variable", help="The variable that holds the channel.")]
Axes = Annotated[
    str | None, typer.Option("--axes", help="The order of the file's axes, such as users,antennas,drops.")
]
Drops = Annotated[
    int | None,
    typer.Option(
        "--drops", min=1, help="Drops to use. Default: a file's all, or 100 (8 with --subcarriers)."
    ),
]
Subcarriers = Annotated[
    int | None, typer.Option("--subcarriers", min=1, help="Make a built-in model wideband, with this many.")
]
SpacingKhz = Annotated[
    float | None, typer.Option("--spacing-khz", help="The distance between those subcarriers. Default: 120.")
]
LeaveOut = Annotated[
    str | None, typer.Option("--leave-out", help="A file's subcarriers to leave out, from 0: 0-3,20.")
]
FftOrder = Annotated[bool, typer.Option("--fft-order", help="A file's subcarriers start at DC.")]
ActiveUsers = Annotated[
    str | None,
    typer.Option(metavar="N|LOW:HIGH", help="Serve only so many users, drawn anew for each matrix."),
]
Calibration = Annotated[
    str | None,
    typer.Option(metavar="FILE|auto", help="Each antenna's factor, or auto to find them. Default: ones."),
]
TargetBer = Annotated[float, typer.Option(help="The BER at which SNRs, losses and budgets are read.")]
Dsps = Annotated[int | None, typer.Option("--dsps", min=0, help="The most DSP multipliers to use.")]
Vectors = Annotated[
    int | None,
    typer.Option(
        "--vectors", help="Vectors to cosimulate; never under 16. Default: 10000, or 100 for icarus."
    ),
]
Simulator = Annotated[
    Literal["verilator", "icarus"], typer.Option("--simulator", help="Only icarus shows X.")
]

# A command's parameter `reading`, `scenario` or `grouping` stands for a set of flags, and gets their values
# as keywords for `open_channels`. `grouping` is the part of the scenario that an image depends on.
Keywords = dict[str, Any]
_READING = {
    "variable": Variable,
    "axes": Axes,
    "subcarriers": Subcarriers,
    "spacing_khz": SpacingKhz,
    "leave_out": LeaveOut,
    "fft_order": FftOrder,
}
_GROUPING = {
    "group_subcarriers": Annotated[
        int | None,
        typer.Option(
            min=1,
            help="Subcarriers to a matrix; two resource blocks are 24. Default: an even share of the band.",
        ),
    ],
    "group_offset": Annotated[
        int, typer.Option(min=0, help="Subcarrier f uses matrix ⌊(f + this) / --group-subcarriers⌋.")
    ],
    "active_users": ActiveUsers,
    "calibration": Calibration,
}
_SCENARIO = _GROUPING | {
    "csi": Annotated[scenario.Csi, typer.Option(help="What the transmitter knows of the channel.")],
    "estimate_snr_db": Annotated[
        float | None, typer.Option(help="The SNR of the estimated channel. Default: 20.")
    ],
    "estimates": Annotated[
        str | None, typer.Option(help="A file like --channels, with what the transmitter knows of them.")
    ],
    "estimates_variable": Annotated[str | None, typer.Option(help="The variable that holds the estimates.")],
    "speed_kmh": Annotated[
        float | None, typer.Option(help="How fast the users of a built-in model move, at 60 GHz.")
    ],
    "delay_us": Annotated[
        float | None, typer.Option(help="How old their channel is when its matrices are used.")
    ],
    "target_ber": TargetBer,
}
_FLAG_SETS: dict[str, dict[str, Any]] = {"reading": _READING, "grouping": _GROUPING, "scenario": _SCENARIO}

DEFAULT_OUT = Path("build")
# The options that can name a file to read.
_INPUT_OPTIONS = ("channels", "estimates", "calibration", "los", "nlos", "source", "matrix", "verilog")


def design_flags(
    command: Callable[..., None] | None = None, *, defaults: Callable[[dict[str, Any]], Design] | None = None
) -> Any:
    """Turn a command's first parameter, `design`, into `[DESIGN.toml]` and one flag per field.

    Without a file the flags override `defaults(the command's other options)`, or else `Design()`.
    """
    if command is None:
        return functools.partial(design_flags, defaults=defaults)

    @functools.wraps(command)
    def with_design(design_file: Path | None, **options: Any) -> None:
        flags = {name: value for name in Design.model_fields if (value := options.pop(name)) is not None}
        if design_file is not None:
            design = Design.load(design_file, **flags)
        else:
            design = (defaults(options) if defaults else Design()).replace(**flags)
        inputs = [design_file, *(options.get(name) for name in _INPUT_OPTIONS)]
        for name in _FLAG_SETS.keys() & own:
            options[name] = {flag: options.pop(flag) for flag in _FLAG_SETS[name]}
        with protecting(inputs):
            command(design, **options)

    file_argument = typer.Argument(metavar="[DESIGN.toml]", help="A design file; flags override it.")
    _, *own = declared = inspect.signature(command).parameters
    parameters = [_optional("design_file", Annotated[Path | None, file_argument])]
    for name in own:
        if name in _FLAG_SETS:
            parameters += [_optional(*flag) for flag in _FLAG_SETS[name].items()]
        else:
            parameters.append(declared[name].replace(kind=inspect.Parameter.KEYWORD_ONLY))
    parameters += map(_design_flag, Design.model_fields)
    with_design.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_design.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_design


def fitting_any_array(options: dict[str, Any]) -> Design:
    """Defaults that stand in the way of no `--antennas` or `--min-users`, for a command that only reads."""
    antennas = options["context"].params["antennas"] or Design().antennas
    return Design(users=max(1, min(Design().users, antennas)), beams=1, lanes=1, symbol_format="iq")


def _optional(name: str, annotation: Any) -> inspect.Parameter:
    default = getattr(scenario.Scenario, name, None)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def _design_flag(name: str) -> inspect.Parameter:
    field = Design.model_fields[name]
    option = typer.Option(
        help=field.description,
        show_default=field.default is not None and str(field.default),
        rich_help_panel="Design",
    )
    return _optional(name, Annotated[field_type(name) | None, option])
