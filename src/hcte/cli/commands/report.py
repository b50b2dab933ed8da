"""`hcte report`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hcte.cli import options
from hcte.cli.output import print_json, printable


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    export: Annotated[
        list[str] | None,
        Option(metavar="FORMATS", help="Write each chart to DIR/charts too: svg, pdf, png."),
    ] = None,
    destination: Annotated[
        str | None, Option(metavar="ROUTER", help="Draw arrows toward it on the exported map.")
    ] = None,
    at: Annotated[
        str | None, Option(metavar="TIME", help="The exported map's moment. Default: the end.")
    ] = None,
    dpi: Annotated[int, Option(help="The resolution of PNG files.")] = 192,
    force: options.Force = False,
    json: options.Json = False,
) -> None:
    """Draw saved results again, and export their charts."""
    from hcte.report.folder import CHARTS
    from hcte.report.saved import write_report

    path = write_report(
        folder, export=export or (), destination=destination, at=at, dpi=dpi, overwrite=force
    )
    charts = str(path.with_name(CHARTS)) if export else None
    if json:
        print_json({"report": str(path), "charts": charts})
        return
    if charts:
        print(f"Charts: {printable(charts)}")
    print(f"Report: {printable(path)}")
