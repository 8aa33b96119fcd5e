"""`python -m service` is the `snell` command."""

import sys

from service.cli.main import command

sys.exit(command())
