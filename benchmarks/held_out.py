"""The ten networks that have no part in tuning hcte-plus."""

from pathlib import Path

import yaml

STUDY = yaml.safe_load(Path(__file__).with_name("other_networks.yaml").read_text())
NETWORKS = STUDY["networks"]
