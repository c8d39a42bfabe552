"""Mail and texts, through Apprise."""

import logging
from typing import Any
from urllib.parse import quote

from gridrelief.errors import InputError
from gridrelief.settings import Settings
from gridrelief.state.calls import channel_of

TIMEOUT_S = 20.0
_SAMPLES = {"mail": "someone@example.org", "sms": "+15555550100"}


class Providers:
    def __init__(self, settings: Settings) -> None:
        urls = {"mail": settings.mail_url, "sms": settings.sms_url}
        self._urls = {channel: url.get_secret_value() for channel, url in urls.items() if url}
        self.channels = set(self._urls)
        for channel in self._urls:
            if self._service(_SAMPLES[channel]) is None:
                raise InputError(f"{channel}_url is not a URL that Apprise can use")

    def send(self, contact: str, title: str, body: str) -> str:
        """Blocks, and returns why it failed, or nothing. Apprise tells the outcome for a whole URL
        and is not safe in threads, so each send has a URL and an object of its own."""
        import apprise

        if (service := self._service(contact)) is None:
            return "Apprise cannot use this contact"
        service.notify_format = apprise.NotifyFormat.TEXT
        # Its own 4 s would count a slow success as a failure, which we would send again.
        service.socket_read_timeout = max(service.socket_read_timeout, TIMEOUT_S)
        # Not through `Apprise.notify`, whose time limit puts every send in one small pool.
        is_sent = service.notify(body=body, title=title)
        return "" if is_sent else "the provider refused it, or could not be reached"

    def _service(self, contact: str) -> Any:
        import apprise  # Not at the top: a site with no provider does not load it.

        logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)  # Its lines name the contact.
        url = self._urls[channel_of(contact) or ""].replace("{to}", quote(contact, safe=""))
        return apprise.Apprise.instantiate(url)
