"""Who may read the page."""

import hmac
import ipaddress
from collections.abc import Collection
from dataclasses import dataclass
from urllib.parse import urlsplit

from flask import Request
from werkzeug.datastructures import WWWAuthenticate
from werkzeug.exceptions import BadRequest, Unauthorized


@dataclass(frozen=True)
class Access:
    token: str | None = None
    hosts: Collection[str] = ()
    """The names that are answered to, besides loopback's."""

    def admit(self, request: Request) -> None:
        # Another site can point its own name at this machine, and would then be allowed to read the answer.
        if not self._answers_to(request.headers.get("Host", "")):
            raise BadRequest("This server does not answer to that name. Start it with --allow-host NAME if it should.")
        given = request.authorization
        password = (given and (given.token or given.password)) or ""
        if self.token and not hmac.compare_digest(password.encode(), self.token.encode()):
            raise Unauthorized(
                "Give the access token as the password, with any user name.",
                www_authenticate=WWWAuthenticate("basic", {"realm": "Fairbook"}),
            )

    def _answers_to(self, host: str) -> bool:
        try:
            name = "" if "@" in host else urlsplit(f"//{host}").hostname or ""
            return is_loopback(name) or name in self.hosts or bool(self.token and ipaddress.ip_address(name))
        except ValueError:
            return False


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False
