"""What an operator can see and do, shared by the HTTP API and the commands."""
