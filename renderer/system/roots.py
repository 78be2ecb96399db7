"""Where the system keeps the certificate authorities that it trusts."""

import ssl
from pathlib import Path

# For a Python that was built on another distribution, and looks in that one's place.
_USUAL = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)


def system_roots() -> Path | None:
    """One PEM file, which $SSL_CERT_FILE may name. None where the system has no such file."""
    names = filter(None, (ssl.get_default_verify_paths().cafile, *_USUAL))
    return next((path for path in map(Path, names) if path.is_file()), None)
