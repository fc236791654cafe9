"""`python -m demsmith` is the `demsmith` command."""

from .provider.command import main

main()
