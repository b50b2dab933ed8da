"""The schemes that the paper names, each after its authors. docs/arena.md has our choices."""
