"""Certificate files, loaded before a run starts so that a wrong one is an input error."""

import ssl
from pathlib import Path

from rigdaq.base.errors import InputError


class _ClosedOnFailure(ssl.SSLSocket):
    """paho-mqtt leaves the socket open after a failed handshake, and it tries again all night."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def tls_context(
    table: str, folder: Path, ca_file: str | None, cert_file: str | None = None, key_file: str | None = None
) -> ssl.SSLContext:
    """Trusts `ca_file` alone if there is one, and otherwise the system's authorities."""
    names = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    paths = {key: folder / name for key, name in names.items() if name}
    for key, path in paths.items():
        try:
            path.open("rb").close()
        except (OSError, ValueError) as error:
            raise InputError(f"{table}.{key}: {path}: {getattr(error, 'strerror', error)}") from None
    try:
        context = ssl.create_default_context(cafile=paths.get("ca_file"))
    except ssl.SSLError:
        raise InputError(f"{table}.ca_file: {paths['ca_file']}: not a PEM certificate") from None
    context.sslsocket_class = _ClosedOnFailure
    if cert_file:
        try:
            # Without a password, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(paths["cert_file"], paths.get("key_file"), password="")
        except ssl.SSLError:
            raise InputError(
                f"{table}.cert_file: {paths['cert_file']}: needs a PEM certificate and its unencrypted key"
            ) from None
    return context
