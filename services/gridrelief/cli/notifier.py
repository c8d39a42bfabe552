from gridrelief.cli.configuration import DELIVERY, SERVING, STORE, with_settings
from gridrelief.cli.serving import serve
from gridrelief.settings import Settings


@with_settings(*STORE, *SERVING, *DELIVERY, "timezone")
def notifier(*, settings: Settings) -> None:
    """Push setpoints to gateways by webhook and MQTT, and to people by mail and text."""
    serve(["notifier"], settings)
