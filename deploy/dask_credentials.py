"""Writes a certificate and a key for one Dask cluster, whose members all share them. They last a year.

python deploy/dask_credentials.py FOLDER
"""

import argparse
from pathlib import Path

from distributed import Security


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--readable", action="store_true", help="Let other users read the key, as in a private volume.")
    arguments, security = parser.parse_args(), Security.temporary()
    if (arguments.folder / "tls.crt").exists():
        return  # Members that are running already have it.
    arguments.folder.mkdir(parents=True, exist_ok=True)
    for name, text in (("tls.key", security.tls_client_key), ("tls.crt", security.tls_client_cert)):
        (arguments.folder / name).touch(0o644 if arguments.readable else 0o600)
        (arguments.folder / name).write_text(text)


if __name__ == "__main__":
    main()
