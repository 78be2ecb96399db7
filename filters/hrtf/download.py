"""Fetching a published HRTF: the one place where the filter design uses the network."""

import hashlib
import http.client
import urllib.request
from pathlib import Path

from tqdm import tqdm

from filters.errors import InputError, RunError
from filters.files.atomic import atomic_output
from filters.files.sofa import open_sofa
from filters.hrtf.installed import PublishedSet
from filters.hrtf.sofa import read_hrirs

MAX_DOWNLOAD_BYTES = 64 << 20

_TIMEOUT_S = 30


def install(published: PublishedSet, source: str) -> bool:
    """Install the set from an address or a file. False if a sound copy was already there."""
    if published.path.exists() and _fault(published, published.path) is None:
        return False
    remote = source.lower().startswith(("http://", "https://"))
    if not remote and not Path(source).is_file():
        raise InputError(f"expected an http or https address, or a file; found {source!r}")
    try:
        published.path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"cannot make {published.path.parent}: {error.strerror}") from error
    with atomic_output(published.path) as scratch:
        scratch.write_bytes(_fetch(source if remote else Path(source).resolve().as_uri()))
        if fault := _fault(published, scratch):
            kind = RunError if remote else InputError
            raise kind(f"{source}: expected the {published.title}, found {fault}")
    return True


def _fetch(url: str) -> bytes:
    data = bytearray()
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_S) as response:
            total = int(response.headers.get("Content-Length", 0))
            with tqdm(total=total or None, unit="B", unit_scale=True, disable=None) as bar:
                while max(total, len(data)) <= MAX_DOWNLOAD_BYTES and (
                    chunk := response.read(1 << 16)
                ):
                    data += chunk
                    bar.update(len(chunk))
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise RunError(
            f"cannot download {url}: {getattr(error, 'reason', error)}; "
            "--from takes another address, or a copy on disk"
        ) from error
    if max(total, len(data)) > MAX_DOWNLOAD_BYTES:
        raise RunError(f"{url}: expected at most {MAX_DOWNLOAD_BYTES} bytes, found more")
    if len(data) < total:
        raise RunError(f"cannot download {url}: it ended after {len(data)} of {total} bytes")
    return bytes(data)


def _fault(published: PublishedSet, path: Path) -> str | None:
    try:
        with open_sofa(path, "HRTF") as sofa:
            digest = hashlib.sha256(sofa.values("Data_IR").astype("<f8").tobytes()).hexdigest()
        if digest != published.sha256:
            return f"other responses (SHA-256 {digest[:12]}… in place of {published.sha256[:12]}…)"
        read_hrirs(path)  # The digest does not cover the directions.
    except InputError as error:
        return f"a file that cannot be used: {str(error).removeprefix(f'HRTF {path}: ')}"
    return None
