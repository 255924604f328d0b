"""`python -m metvigil_service` is the `metvigil` command."""

from metvigil_service.cli import main

main()
