"""Parameters of the namespace lab."""

from hcte.model.parameters.section import Section


class Lab(Section):
    pass
