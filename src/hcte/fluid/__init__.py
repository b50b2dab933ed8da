"""The fluid model: from splits to loads, and how TCP and queues answer them.

docs/models/fluid-engine.md has the equations. Rates are in full-size packets a second, at the
run's scale.
"""
