import pytest

from support.s3_gateway import gateway_to
from support.users import User
from support.writers import writer_factory


@pytest.fixture(scope="session")
def writer():
    with writer_factory() as factory:
        yield factory


@pytest.fixture
def gateway(s3_store, s3_server):
    """A relay to the S3 server. Give `gateway.variables` to the process that is to go through it."""
    with gateway_to(s3_server["AWS_ENDPOINT_URL"]) as relay:
        relay.variables = {"AWS_ENDPOINT_URL": relay.url}
        yield relay


@pytest.fixture
def user(cli, tmp_path_factory):
    return User(cli, tmp_path_factory.mktemp("inbox"))


@pytest.fixture
def store(tmp_path):
    return str(tmp_path / "store")
