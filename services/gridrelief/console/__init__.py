"""The console: the HTTP API, the operator's page, and the actions that the commands share."""
