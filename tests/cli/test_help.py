import os
import subprocess
import sys
from importlib.metadata import version

import typer

from hcte.cli.app import build


def test_the_version(cli):
    assert cli("--version").stdout == f"hcte {version('hcte')}\n"


def test_no_summary_is_cut_off(cli):
    shown = " ".join(cli("--help").stdout.split())
    for command in typer.main.get_command(build()).commands.values():
        assert command.help.endswith(".")
        assert command.help in shown


def test_a_shell_can_complete_commands_and_options():
    def completed(words):
        asking = {"_HCTE_COMPLETE": "complete_bash", "COMP_WORDS": words}
        asking["COMP_CWORD"] = str(words.count(" "))
        command = [sys.executable, "-m", "hcte"]
        return subprocess.check_output(command, env=os.environ | asking, text=True).split()

    assert completed("hcte co") == ["compare", "compile", "convert"]
    assert completed("hcte run abilene --lo") == ["--load"]
