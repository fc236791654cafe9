"""`python -m demsmith` is the `demsmith` command."""

from .provider.command_line.main import main

main()
