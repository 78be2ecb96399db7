"""Why a connection failed, in words that stay the same at each try and hold no secret."""

import errno
import logging

import av

_UNTRUSTED = "the server's certificate is expired, or not signed by a trusted authority"
_MISNAMED = "the server's certificate is for another host name"
_REMEDY = "name its authority in ca_file, or set tls_verify = false to skip the check"
_MISNAMED_REMEDY = (
    "use the name that it has, which ca_file cannot change, "
    "or set tls_verify = false to skip the check"
)


class Refused(Exception):
    """The stream must not play, for the reason in the text."""


class Unplayable(Refused):
    """It never will."""


class Witness(logging.Handler):
    """Listens to FFmpeg's log: the error for a bad certificate says only "I/O error"."""

    def __init__(self) -> None:
        super().__init__()
        self._about_certificate = ""
        av.logging.set_level(av.logging.ERROR)
        logging.getLogger("libav").addHandler(self)

    def emit(self, record: logging.LogRecord) -> None:
        if "tls" in record.name and "certificate" in (said := record.getMessage().lower()):
            misnamed = "hostname" in said
            self._about_certificate = (
                f"{_MISNAMED}; {_MISNAMED_REMEDY}" if misnamed else f"{_UNTRUSTED}; {_REMEDY}"
            )

    def explain(self, error: Exception, if_turned_away: str = "") -> str:
        """Never the whole error or the log, which quote the URL."""
        if isinstance(error, Refused):
            return str(error)
        if self._about_certificate:
            return self._about_certificate
        if isinstance(error, av.error.ExitError):
            return "the server does not answer"
        if isinstance(error, av.error.ProtocolNotFoundError):
            return "this build of PyAV lacks that protocol"
        if getattr(error, "errno", None) in (errno.EPIPE, errno.ECONNRESET, errno.EIO):
            return f"the connection broke off{if_turned_away}"
        if isinstance(error, av.error.HTTPBadRequestError):
            return f"{error.strerror}{if_turned_away}"
        if isinstance(error, av.FFmpegError | OSError):
            return str(error.strerror)
        return f"the stream cannot be handled ({type(error).__name__})"
