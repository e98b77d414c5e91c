"""The `elmctl` program, which registers the commands and turns errors into exit codes."""

import atexit
import gc
import os
import signal
import sys
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from elmctl import __version__
from elmctl.cli import (
    compare,
    diff,
    evaluate,
    export,
    forecast,
    init,
    inspect,
    predict,
    report,
    run,
    sweep,
    update,
    validate,
)
from elmctl.cli.windows import expand_arguments
from elmctl.display.console import print_message, write_result
from elmctl.display.progress_bars import show_row_progress
from elmctl.errors import CLOSED_PIPE, INTERRUPTED, ClosedPipe, ElmctlError
from elmctl.machine import require_address_space

# The garbage collector runs after this many new objects. Python's default is at most 2,000.
_GC_THRESHOLD = 500_000
# OpenBLAS, MKL and Apple's Accelerate take their numbers of threads from these.
BLAS_THREAD_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_IS_WINDOWS = os.name == "nt"

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    # Plain help needs no slow import of rich, and reads the same in a log.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="To start: elmctl init data.csv --target COLUMN && elmctl run config.yaml",
)
# The commands appear in --help in this order.
for command in (
    run.run,
    compare.compare,
    predict.predict,
    forecast.forecast,
    evaluate.evaluate,
    update.update,
    init.init,
    inspect.inspect,
    validate.validate,
    sweep.sweep,
    report.report,
    diff.diff,
    export.export,
):
    app.command()(command)


def _print_version(requested: bool) -> None:
    """Print the version and exit if --version was given. Typer calls this in either case."""
    if requested:
        write_result(f"elmctl {__version__}\n")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Grow and prune Extreme Learning Machines exactly, and score every model size."""
    # Typer calls this before every command, and so before numpy is loaded.
    require_address_space()


def _prepare_process() -> None:
    """Set up BLAS threads, garbage collection, signals and output streams before a command runs."""
    # elmctl has its own threads. Set before numpy loads, these keep BLAS from starting more.
    os.environ.update(dict.fromkeys(BLAS_THREAD_VARIABLES, "1"))
    # Imports create many objects and no garbage, so frequent collections would only waste time.
    gc.set_threshold(_GC_THRESHOLD)
    # Freezing skips the last collection at exit, which would take a tenth of a short run.
    atexit.register(gc.freeze)
    # A plain `kill` then acts like Ctrl-C, so that a run saves its finished steps.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # A stream that was closed at the start is None, and `print(file=None)` writes to stdout.
    for stream_name in ("stdout", "stderr"):
        if getattr(sys, stream_name) is None:
            setattr(sys, stream_name, Path(os.devnull).open("w"))  # noqa: SIM115


def main() -> NoReturn:
    """Run the command named in `sys.argv`, and exit with its status.

    An error becomes a message without a traceback. To see the traceback of an unexpected one, set
    the environment variable ELMCTL_DEBUG.
    """
    _prepare_process()
    try:
        arguments = expand_arguments(sys.argv[1:]) if _IS_WINDOWS else sys.argv[1:]
        with show_row_progress():
            app(arguments, prog_name="elmctl", windows_expand_args=False)
    except ClosedPipe:
        sys.exit(CLOSED_PIPE)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except ElmctlError as error:
        print_message("error", str(error))
        sys.exit(error.exit_code)
    except MemoryError:
        print_message(
            "error", "out of memory. Set a lower compute.memory_limit, or use fewer nodes."
        )
    except Exception as error:
        if os.environ.get("ELMCTL_DEBUG"):
            raise
        print_message(
            "error",
            f"internal failure ({type(error).__name__}: {error}). "
            "Please report it, with the output under ELMCTL_DEBUG=1.",
        )
    # Typer exits by itself when a command returns, so only the last two errors get here.
    sys.exit(ElmctlError.exit_code)
