"""`hcte inspect`."""

from hcte.cli import options
from hcte.cli.output import print_json, print_table, printable


def inspect(
    network: options.NetworkName,
    default_capacity: options.DefaultCapacity = None,
    default_delay: options.DefaultDelay = None,
    as_json: options.Json = False,
) -> None:
    """Show what was read from a network or scenario, and what was assumed."""
    from hcte.formats import load
    from hcte.formats.inspection import inspection_in_words

    found = load.inspect(network, default_capacity=default_capacity, default_delay=default_delay)
    if as_json:
        print_json(found.to_dict())
        return
    print(printable(found.name))
    print_table("", (), inspection_in_words(found), text_columns=2)
    print("\nAssumptions" if found.assumptions else "\nNothing was assumed.")
    for assumption in found.assumptions:
        print(f"  - {printable(assumption)}")
