"""HTTP only: the API and the operator's page."""
