"""Parameters of the flow engine."""

from hcte.model.parameters.section import Section


class Flow(Section):
    pass
