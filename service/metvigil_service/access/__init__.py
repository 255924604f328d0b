"""Who may do what. The middleware decides; a route only checks the stations in a body."""

from metvigil_service.access.grants import AccessDeniedError, Grant, grant_of

__all__ = ["AccessDeniedError", "Grant", "grant_of"]
