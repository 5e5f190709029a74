"""A run of each command on made-up files. `results` holds what release 2de749f printed for it."""

import shlex
from pathlib import Path

FOLDER = Path(__file__).with_name("schema-1")
COMMANDS = {
    line.split()[0]: [*shlex.split(line), "--json"]
    for line in (FOLDER / "commands.txt").read_text().splitlines()
}
