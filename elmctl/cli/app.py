"""The `elmctl` command: where failures become messages and exit codes."""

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
    init,
    inspect,
    predict,
    report,
    run,
    sweep,
    update,
    validate,
)
from elmctl.display.console import tell, write_result
from elmctl.display.progress_bars import showing_row_work
from elmctl.errors import CLOSED_PIPE, INTERRUPTED, ClosedPipe, ElmctlError
from elmctl.machine import require_address_space

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help needs no slow import, and reads the same in a log
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="To start: elmctl init data.csv --target COLUMN && elmctl run config.yaml",
)
for command in (
    run.run,
    compare.compare,
    predict.predict,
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


def _print_version(wanted: bool) -> None:
    if wanted:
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
    require_address_space()


def main() -> NoReturn:
    # elmctl has its own threads. Set before numpy loads, this keeps OpenBLAS from starting more.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    gc.set_threshold(500_000)  # imports make many objects and no garbage
    atexit.register(gc.freeze)  # and searching them for it at exit takes a tenth of a short run
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for name in ("stdout", "stderr"):  # a closed one is None, and print would then use the other
        if getattr(sys, name) is None:
            setattr(sys, name, Path(os.devnull).open("w"))  # noqa: SIM115
    try:
        with showing_row_work():
            app(prog_name="elmctl")
    except ClosedPipe:
        sys.exit(CLOSED_PIPE)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except ElmctlError as error:
        tell("error", str(error))
        sys.exit(error.exit_code)
    except MemoryError:
        tell("error", "out of memory. Set a lower compute.memory_limit, or use fewer nodes.")
    except Exception as error:
        if os.environ.get("ELMCTL_DEBUG"):
            raise
        tell(
            "error",
            f"internal failure ({type(error).__name__}: {error}). "
            "Please report it, with the output under ELMCTL_DEBUG=1.",
        )
    sys.exit(ElmctlError.exit_code)
