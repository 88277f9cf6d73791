"""Dask's certificates: one that is refused ends the process, and they say when they expire and can be renewed."""

from datetime import UTC, datetime, timedelta

import dask.config
import distributed  # noqa: F401  (It adds the settings that the tests change.)
import pytest
from commands import create, scoda
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from dask_cluster import DaskCluster, tls_settings, write_credentials

from scoda_stream import ScodaError
from scoda_stream.engines.sharded.remote import ShardLostError
from scoda_stream.settings import Settings
from scoda_stream.workers.pool import open_shards


def certificate(folder):
    return x509.load_pem_x509_certificate((folder / "tls.crt").read_bytes())


def expiry(folder):
    return f"{certificate(folder).not_valid_after_utc:%Y-%m-%d}"


def credentials(folder, days_left=365, issuer=None):
    """Signed by the issuer's, or by themselves. They can be the issuer of others."""
    write_credentials(folder)
    key = serialization.load_pem_private_key(((issuer or folder) / "tls.key").read_bytes(), None)
    name, end = x509.Name.from_rfc4514_string(f"CN={folder.name}"), datetime.now(UTC) + timedelta(days=days_left)
    signer, public = certificate(issuer).subject if issuer else name, certificate(folder).public_key()
    draft = x509.CertificateBuilder(signer, name, public, x509.random_serial_number(), end - timedelta(days=400), end)
    draft = draft.add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
    (folder / "tls.crt").write_bytes(draft.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM))
    return folder


def as_client(folder, trusted=None):
    return dask.config.set(
        {
            "distributed.comm.tls.ca-file": str((trusted or folder) / "tls.crt"),
            "distributed.comm.tls.client.cert": str(folder / "tls.crt"),
            "distributed.comm.tls.client.key": str(folder / "tls.key"),
        }
    )


def refusal(cluster, folder, trusted=None):
    with (
        as_client(folder, trusted),
        pytest.raises(ScodaError) as raised,
        open_shards(Settings(scheduler=cluster.address.replace("tcp:", "tls:"))),
    ):
        pass
    assert not isinstance(raised.value, ShardLostError), raised.value
    return str(raised.value)


@pytest.mark.slow
def test_a_job_with_other_credentials_ends(bootstrap, topic, tmp_path):
    create(bootstrap, topic)
    with DaskCluster(tmp_path, "tls", tls_settings(credentials(tmp_path / "theirs"))) as cluster:
        cluster.start_scheduler()
        words = ["run", "-b", bootstrap, "-t", topic, "--scheduler", cluster.address]
        done = scoda(*words, env=tls_settings(credentials(tmp_path / "ours")), check=False)

    assert done.returncode == 1
    assert f"The certificate of the Dask scheduler at {cluster.address} is refused" in done.stderr
    assert "Starting again" not in done.stderr


@pytest.mark.slow
def test_a_scheduler_that_refuses_our_certificate(tmp_path):
    theirs, ours = tmp_path / "theirs", tmp_path / "ours"
    write_credentials(theirs)
    write_credentials(ours)
    with DaskCluster(tmp_path, "tls", tls_settings(theirs)) as cluster:
        cluster.start_scheduler()

        assert f"refuses the certificate {ours / 'tls.crt'}" in refusal(cluster, ours, trusted=theirs)


@pytest.mark.slow
def test_expired_certificates_of_either_side(tmp_path):
    root = credentials(tmp_path / "root")
    expired, valid = credentials(tmp_path / "expired", -1, root), credentials(tmp_path / "valid", 100, root)
    with DaskCluster(tmp_path, "tls", tls_settings(expired, root / "tls.crt")) as cluster:
        cluster.start_scheduler()

        assert f"{expired / 'tls.crt'} expired on {expiry(expired)}" in refusal(cluster, expired, root)
        assert f"at {cluster.address} is refused: certificate has expired" in refusal(cluster, valid, root)


@pytest.mark.slow
def test_a_worker_whose_certificate_only_the_scheduler_trusts(tmp_path):
    ours, other, both = credentials(tmp_path / "ours"), credentials(tmp_path / "other"), tmp_path / "both.crt"
    both.write_text((ours / "tls.crt").read_text() + (other / "tls.crt").read_text())
    with DaskCluster(tmp_path, "tls", tls_settings(ours, both)) as cluster:
        cluster.start_scheduler()
        cluster.start_worker(env=tls_settings(other, both))

        assert "The certificate of the Dask worker at tls://127.0.0.1" in refusal(cluster, ours)


def test_a_scheduler_without_tls(tmp_path):
    with DaskCluster(tmp_path) as cluster:
        cluster.start_scheduler()

        assert "--protocol tls" in refusal(cluster, credentials(tmp_path))


def test_a_key_of_another_certificate(tmp_path):
    ours = credentials(tmp_path / "ours")
    (credentials(tmp_path / "other") / "tls.key").replace(ours / "tls.key")

    assert str(ours / "tls.key") in refusal(DaskCluster(tmp_path, "tls"), ours)


@pytest.mark.slow
def test_credentials_near_their_end_are_warned_of_until_they_are_renewed(tmp_path, caplog):
    def warnings():
        caplog.clear()
        with DaskCluster(tmp_path, "tls", tls_settings(folder)) as cluster, as_client(folder):
            cluster.start_scheduler()
            cluster.start_worker()
            with open_shards(Settings(scheduler=cluster.address)):
                return [line for line in caplog.messages if f"expires on {expiry(folder)}" in line and "Renew" in line]

    folder = credentials(tmp_path / "tls", days_left=10)
    assert len(warnings()) == 1

    write_credentials(folder, "--renew")
    assert not warnings()


def test_the_script_keeps_valid_credentials_unless_told_to_renew(tmp_path):
    written, first = write_credentials(tmp_path, "--readable").stdout, certificate(tmp_path)
    kept = write_credentials(tmp_path).stdout
    assert (expiry(tmp_path) in written, expiry(tmp_path) in kept, "--renew" in kept) == (True, True, True)
    assert certificate(tmp_path) == first

    write_credentials(tmp_path, "--renew")
    assert certificate(tmp_path).public_key() != first.public_key()
    assert (tmp_path / "tls.key").stat().st_mode & 0o777 == 0o600


def test_the_script_replaces_expired_credentials(tmp_path):
    write_credentials(credentials(tmp_path, days_left=-1))

    assert certificate(tmp_path).not_valid_after_utc > datetime.now(UTC) + timedelta(days=364)


def test_the_script_leaves_a_file_that_is_no_certificate(tmp_path):
    (tmp_path / "tls.crt").write_text("notes")
    done = write_credentials(tmp_path, check=False)

    assert (done.returncode, "--renew" in done.stderr, (tmp_path / "tls.crt").read_text()) == (1, True, "notes")
