"""Who may use the console. Another site that is open in the same browser may not."""

import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from filters.errors import InputError
from renderer.config.secrets import read_secret
from renderer.config.tables import Console
from renderer.system.sockets import is_loopback

TOKEN_VARIABLE = "BINAURALD_CONSOLE_TOKEN"
_MIN_TOKEN_CHARS = 8


def read_token(settings: Console) -> str | None:
    """Only a console on loopback may do without one."""
    token = read_secret("token", settings.token_file, None, TOKEN_VARIABLE)
    if not token and not is_loopback(settings.host):
        raise InputError(
            f"console host {settings.host}: beyond loopback, expected a token in "
            f"console.token_file or ${TOKEN_VARIABLE}; found none"
        )
    if token and (len(token) < _MIN_TOKEN_CHARS or not token.isascii()):
        raise InputError(
            f"console token: expected {_MIN_TOKEN_CHARS} or more ASCII characters, "
            f"found {len(token) if token.isascii() else 'others'}"
        )
    return token


class Access:
    def __init__(self, settings: Console) -> None:
        self._token, self._local = read_token(settings), is_loopback(settings.host)
        own = socket.gethostname()
        names = [] if self._local else [settings.host, own, f"{own}.local"]
        self._names = {name.lower() for name in (*names, *settings.names)}

    def refusal(self, host: str, origin: str | None) -> str | None:
        """A foreign Host is a rebound DNS name, and a foreign Origin is another site's script."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            name = ""
        if not (is_loopback(name) or name in self._names or (not self._local and _is_number(name))):
            return "this Host is not one of the console's; add it to console.names"
        if origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}"):
            return "requests from other sites are refused"
        return None

    def admits(self, authorization: str) -> bool:
        wanted = f"Bearer {self._token}".encode()
        return not self._token or hmac.compare_digest(
            authorization.encode(errors="replace"), wanted
        )


def _is_number(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
