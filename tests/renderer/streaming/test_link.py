import pytest

from renderer.streaming.link import Link
from tests.renderer.harness import until


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_link_whose_thread_fails_does_not_stay_connected():
    def session():
        link.connected()
        raise ValueError("a secret")

    link = Link("tcp://127.0.0.1:1")
    link.keep(session)
    until(lambda: link.state == "ended", within_s=10)
    link.close()
    assert link.error == "an internal error (ValueError)"
