"""The `beamforge` command: a thin layer over the public functions."""

import importlib
import pkgutil
import shlex
import sys
import warnings
from typing import Annotated

import typer

from beamforge import __version__
from beamforge.cli import commands
from beamforge.cli.output import print_error, tolerate_any_encoding
from beamforge.cli.progress import heartbeat
from beamforge.model.errors import CheckError, InputError
from beamforge.runtime import bundled
from beamforge.runtime.signals import exit_on_signals


def _print_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"beamforge {__version__}")
        raise typer.Exit


def _common_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """The options that stand before a command. Each acts through its callback."""


def make_app() -> typer.Typer:
    """The Typer application with every module of `commands` registered."""
    app = typer.Typer(
        help="Generate, verify and build precoder hardware for massive MU-MIMO.",
        callback=_common_options,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )
    for module in pkgutil.iter_modules(commands.__path__):
        found = importlib.import_module(f"{commands.__name__}.{module.name}")
        if hasattr(found, "register"):
            found.register(app)
        else:
            app.command(module.name.replace("_", "-"))(getattr(found, f"{module.name}_command"))
    return app


@exit_on_signals()
def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit: 0 success, 1 a check failed, 2 bad input."""
    arguments = sys.argv[1:] if arguments is None else arguments
    tolerate_any_encoding()
    try:
        with warnings.catch_warnings(), heartbeat(" ".join(["beamforge", *arguments[:1]])):
            warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
            # Reports quote the command line, which they find as the context's object.
            make_app()(arguments, prog_name="beamforge", obj=shlex.join(["beamforge", *arguments]))
    except (InputError, CheckError, OSError) as error:
        print_error(str(error), as_json="--json" in arguments)
        sys.exit(1 if isinstance(error, CheckError) else 2)
    except MemoryError:
        remedy = "try a smaller design, or fewer drops or vectors"
        print_error(f"out of memory; {remedy}{bundled.limit_note()}", as_json="--json" in arguments)
        sys.exit(1)
