"""The commands, in the order that the help lists them."""

from typing import Annotated

import typer

from phylocp_kit._version import __version__
from phylocp_kit.cli import batch, cut, paper, plugins, report, run, scan, simulate

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"phylocp-kit {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Find where the rate of evolution changes along a sequence alignment on a known tree."""


app.command()(simulate.demo)
app.command()(run.run)
app.command()(scan.scan)
app.command()(batch.batch)
app.command()(report.report)
app.command()(simulate.simulate)
app.command()(cut.compare_cut)
app.command()(paper.paper)
app.add_typer(plugins.app, name="plugins")
