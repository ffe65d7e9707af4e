"""`python -m kleenpy` is the `kleen` command."""

from kleenpy.cli.front import main

main()
