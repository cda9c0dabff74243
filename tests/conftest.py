import pytest

import distbb


@pytest.fixture(scope="session")
def local_ray():
    """One loopback-only Ray for all the tests that need actors."""
    with distbb.local_ray(cpus=4) as address:
        yield address


@pytest.fixture(params=[0, 2], ids=["in-process", "actors"])
def workers(request):
    if request.param:
        request.getfixturevalue("local_ray")
    return request.param
