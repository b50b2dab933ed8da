import hcte

hcte.register_scheme("mine", nexthops="downward", splitting="even")
