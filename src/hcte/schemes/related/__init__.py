"""The schemes that the paper names, each after its authors.

docs/reference/arena.md has our choices.
"""
