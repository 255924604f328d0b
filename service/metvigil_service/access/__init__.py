"""Who may do what. One middleware, `Guard`, decides for every route, socket and stream."""

from metvigil_service.access.grants import AccessDeniedError, Grant, grant_of

__all__ = ["AccessDeniedError", "Grant", "grant_of"]
