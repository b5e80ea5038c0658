"""S3 servers as they really are: Ceph's ETags, regions, private certificates and ignored conditions."""

import os
import ssl
import subprocess
import sys

import pytest

from support.damage import assert_holds, keys
from support.days import DAY, after, open_plain, put_day
from support.lines import AQUA
from support.s3_gateway import UNCONDITIONAL, gateway_to


@pytest.fixture
def medoc_there(operator, command, s3_store, gateway, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)
    operator.store, operator.settings["sensors"] = s3_store, [AQUA]
    operator.deliver()
    return command


def test_ceph_takes_a_day_in_a_region_other_than_the_one_set(
    medoc_there, gateway, s3_store, s3_server, monkeypatch
):
    gateway.like_ceph, gateway.region = True, "eu-south-1"
    assert "1 day published" in medoc_there("run", "dt", "--start", DAY).out
    assert "both copies are sound" in medoc_there("verify").out
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3_server["AWS_ENDPOINT_URL"])
    assert open_plain(s3_store).CHL.notnull().any()


def test_a_region_that_the_server_does_not_name_is_no_damage(
    cli, prefect_api, gateway, s3_store, monkeypatch
):
    put_day(s3_store)
    monkeypatch.setenv("AWS_ENDPOINT_URL", gateway.url)
    gateway.region, gateway.names_region = "eu-south-1", False
    for command in ("doctor", "verify"):
        result = cli(command, "--store", s3_store)
        assert (result.status, "AWS_REGION" in result.out + result.err) == (1, True), result
        assert "damaged" not in result.out + result.err


@pytest.mark.parametrize("header", UNCONDITIONAL)
def test_no_store_is_made_on_a_server_that_ignores_conditions(
    medoc_there, gateway, s3_store, operator, header
):
    gateway.before = lambda method, path: UNCONDITIONAL[header]
    assert f"conditional writes ({header})" in medoc_there("run", "dt", "--start", DAY, status=1).err
    assert keys(s3_store) == keys(s3_store, "reports/") and not operator.provider.downloads


@pytest.mark.system
def test_a_private_certificate_needs_only_aws_ca_bundle(s3_store, s3_server, tmp_path, prefect_api):
    """In processes of their own, since Icechunk reads its authorities only once."""

    def openssl(name, arguments):
        common = f"req -x509 -newkey rsa:2048 -nodes -subj /CN={name} -keyout {name}.key -out {name}.pem"
        subprocess.run(
            ["openssl", *common.split(), *arguments.split()], cwd=tmp_path, check=True, capture_output=True
        )

    openssl("authority", "")
    extensions = "-addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
    openssl("server", f"-CA authority.pem -CAkey authority.key {extensions}")
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    put_day(s3_store, after(-1), level=5)
    put_day(s3_store)

    def medoc(*arguments, **variables):
        command = [sys.executable, "-m", "medoc", *arguments, "--store", s3_store]
        environment = os.environ | {"AWS_ENDPOINT_URL": gateway.url} | variables
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done.stdout + done.stderr

    with gateway_to(s3_server["AWS_ENDPOINT_URL"], tls) as gateway:
        assert "AWS_CA_BUNDLE" in medoc("status")
        trusting = {"AWS_CA_BUNDLE": str(tmp_path / "authority.pem")}
        assert "1 day withdrawn" in medoc("withdraw", "--start", str(DAY), "--why", "dust", **trusting)
        assert "both copies are sound" in medoc("verify", **trusting)
    assert_holds(s3_store, {-1: 5})
