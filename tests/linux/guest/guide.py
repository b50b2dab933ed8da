"""The commands of docs/guides/linux.md, each with the output that is shown for it."""

from tests.manual import ROOT, blocks_of, commands_of

BLOCKS = blocks_of(ROOT / "docs/guides/linux.md")
LAB, *_ALL = (step for _, language, body in BLOCKS for step in commands_of(language, body))
INSTALLATION = [command for command, _ in _ALL if "pip install" in command]
STEPS = [step for step in _ALL if step[0] not in INSTALLATION]
