"""`hcte schemes`."""

from hcte.cli import options
from hcte.cli.output import print_json, print_table


def schemes(load: options.Load = None, as_json: options.Json = False) -> None:
    """List the schemes, and where each runs."""
    from hcte.runs.listing import list_schemes

    options.Setup(load=load).load_schemes()
    listed = list_schemes()
    if as_json:
        print_json({"schemes": listed})
        return
    rows = [(row["name"], ", ".join(row["engines"]), row["summary"]) for row in listed]
    print_table("", ("scheme", "engines", "what it does"), rows, text_columns=3)
