"""Parameters of the rival schemes."""

from hcte.model.parameters.section import Section


class Tuning(Section):
    pass


class Mpls(Section):
    pass
