"""`hcte schema`."""

import json


def schema() -> None:
    """Print the JSON Schema of scenario files, for an editor to check and complete them."""
    from hcte.formats.scenario.schema import json_schema

    print(json.dumps(json_schema(), indent=2, allow_nan=False))
