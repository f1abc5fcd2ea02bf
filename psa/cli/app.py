"""The `psa` command, and how each kind of failure ends it."""

import gc
import logging
import os
import sys
import time
from typing import NoReturn

import click

from psa.cli import exit_codes
from psa.cli.cases import cases
from psa.cli.compile import compile_kernels
from psa.cli.jobs import run, status, submit
from psa.cli.runs import export, report, resume, show
from psa.cli.solve import solve
from psa.cli.verify import verify
from psa.core import signals
from psa.core.version import VERSION
from psa.errors import InputError, SearchError, describe
from psa.parallel.current import current_world, is_first_process


@click.group(
    commands=[cases, solve, verify, resume, show, report, export, run, submit, status, compile_kernels],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(VERSION, prog_name="psa")
def psa() -> None:
    """Parallel simulated annealing on MPI: covering arrays, vehicle routes, and your own problems.

    \b
    psa cases model.pict
    psa solve ca -t 3 -k 22 -v 3 --ranks 2 --solution array.txt
    psa solve PROBLEM --help

    \b
    Exit codes: 0 a valid solution; 1 none found, or verify rejects; 2 bad input;
    70 internal error; 75 stopped early by a signal or the scheduler, saved and resumable.
    """


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    # Importing numba makes many objects and no garbage: looking for it, now and at exit, costs 0.3 s.
    gc.set_threshold(100_000)
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("psa: %(message)s"))
    logging.getLogger("psa").addHandler(handler)
    logging.getLogger("psa").setLevel(logging.INFO)
    try:
        code = psa.main(arguments, prog_name="psa", standalone_mode=False, obj=arguments)
    except click.exceptions.NoArgsIsHelpError as error:
        code = _fail(error.format_message(), exit_codes.BAD_INPUT, prefix="")
    except click.ClickException as error:
        code = _fail(error.format_message(), exit_codes.BAD_INPUT)
    except InputError as error:
        code = _fail(str(error), exit_codes.BAD_INPUT)
    except SearchError as error:
        code = _fail(str(error), exit_codes.INTERNAL_ERROR)
    except click.Abort:
        code = exit_codes.STOPPED_EARLY
    except Exception as error:
        if os.environ.get("PSA_TRACEBACK"):
            logging.exception("internal error")
        # The other ranks know nothing of this one's failure, and would wait for it for ever.
        click.echo(f"psa: internal error: {describe(error)}", err=True)
        code = exit_codes.INTERNAL_ERROR
        if current_world.cache_info().currsize:
            current_world().abort(code)
    signals.ignore()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # Python would try again as it exits, and change the exit code
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if current_world.cache_info().currsize:
        current_world().leave(code)
    gc.freeze()
    sys.exit(code)


def _fail(message: str, code: int, prefix: str = "psa: error: ") -> int:
    if is_first_process():
        click.echo(prefix + message, err=True)
    elif not current_world.cache_info().currsize:
        # Launchers end all processes when one fails, and that might be before the first has spoken.
        time.sleep(1)
    return code
