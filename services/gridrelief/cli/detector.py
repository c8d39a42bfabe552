from gridrelief.cli.configuration import DETECTION, LIVE_FEED, SERVING, STORE, with_settings
from gridrelief.cli.serving import serve
from gridrelief.settings import Settings


@with_settings(*STORE, *SERVING, *DETECTION, *LIVE_FEED)
def detector(*, settings: Settings) -> None:
    """Turn readings and declarations into shortage events."""
    serve(["detector"], settings)
