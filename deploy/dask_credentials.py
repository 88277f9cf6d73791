"""Writes a certificate and a key for one Dask cluster, whose members all share them. They last a year.

python deploy/dask_credentials.py FOLDER
"""

import argparse
import sys
from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509
from distributed import Security


def expiry(certificate: Path) -> datetime:
    try:
        return x509.load_pem_x509_certificate(certificate.read_bytes()).not_valid_after_utc
    except ValueError:
        sys.exit(f"{certificate} is not a certificate. Use --renew to replace it.")


def write(path: Path, text: str, mode: int) -> None:
    """In one step, since a member may be starting."""
    draft = path.with_name(f"{path.name}.new")
    draft.unlink(missing_ok=True)
    draft.touch(mode)
    draft.write_text(text)
    draft.replace(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--readable", action="store_true", help="Let other users read the key, as in a private volume.")
    parser.add_argument("--renew", action="store_true", help="Replace credentials that have not expired yet.")
    arguments = parser.parse_args()
    certificate, key = arguments.folder / "tls.crt", arguments.folder / "tls.key"
    existed = certificate.exists()
    # Members that are running would refuse new credentials, so valid ones stay.
    if existed and not arguments.renew and (end := expiry(certificate)) > datetime.now(UTC):
        print(f"Kept {certificate}, which expires on {end:%Y-%m-%d}. Use --renew to replace it.")
        return
    arguments.folder.mkdir(parents=True, exist_ok=True)
    security, mode = Security.temporary(), 0o644 if arguments.readable else 0o600
    write(key, security.tls_client_key, mode)
    write(certificate, security.tls_client_cert, mode)
    print(f"Wrote {certificate} and its key, which expire on {expiry(certificate):%Y-%m-%d}.")
    if existed:
        print("Give them to the scheduler, every worker and every processor, and restart those.")


if __name__ == "__main__":
    main()
