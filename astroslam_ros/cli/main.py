"""Gathers the commands, and turns our errors into one line and an exit status."""

from __future__ import annotations

import importlib
import pkgutil
import sys

import typer

from astroslam_ros.bringup.threads import limit_blas_threads
from astroslam_ros.cli import commands
from astroslam_ros.cli.input_options import with_topic_options
from astroslam_ros.core.errors import AstroSlamError, InputError


def build_app() -> typer.Typer:
    """The application, with every module of ``commands`` in it."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback(help="Navigate around an asteroid with a camera, a star tracker and a gyro.")(
        lambda: None
    )
    for found in pkgutil.iter_modules(commands.__path__):
        module = importlib.import_module(f"{commands.__name__}.{found.name}")
        if isinstance(module.command, typer.Typer):
            app.add_typer(module.command, name=found.name)
        else:
            app.command(found.name)(with_topic_options(module.command))
    return app


def main() -> None:
    """Run the command line. Bad input ends with status 2, any other failure with 1."""
    limit_blas_threads()
    try:
        build_app()(prog_name="astroslam")
    except (AstroSlamError, OSError) as error:
        print(f"astroslam: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
