from gridrelief.cli.configuration import FOLLOW_UP, POLICY, RETENTION, SERVING, STORE, with_settings
from gridrelief.cli.serving import serve
from gridrelief.settings import Settings


@with_settings(*STORE, *SERVING, *POLICY, *FOLLOW_UP, *RETENTION, "timezone")
def dispatcher(*, settings: Settings) -> None:
    """Turn shortage events and gateways' reports into setpoints."""
    serve(["dispatcher"], settings)
