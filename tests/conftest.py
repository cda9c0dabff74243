import signal

import pytest

import distbb

# A shell's background jobs ignore Ctrl-C, and so would the commands that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def local_ray():
    """One loopback-only Ray for all the tests that need actors."""
    with distbb.local_ray(cpus=4) as address:
        yield address


@pytest.fixture(params=[0, pytest.param(2, marks=pytest.mark.long)], ids=["in-process", "actors"])
def workers(request):
    """Actors take seconds to start, so the quick tests on them ask for `local_ray` by name."""
    if request.param:
        request.getfixturevalue("local_ray")
    return request.param
