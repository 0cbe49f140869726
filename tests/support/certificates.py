"""An authority of our own, and the certificates that it signs."""

import trustme


class Authority:
    def __init__(self, folder):
        folder.mkdir()
        self._folder, self._ca, self.file = (
            folder,
            trustme.CA(key_type=trustme.KeyType.RSA),
            folder / "ca.pem",
        )
        self._ca.cert_pem.write_to_path(self.file)

    def issue(self, name="127.0.0.1"):
        """As the settings of a listener."""
        issued = self._ca.issue_cert(name, key_type=trustme.KeyType.RSA)
        files = {"tls_certificate": self._folder / f"{name}.pem", "tls_key": self._folder / f"{name}.key"}
        issued.cert_chain_pems[0].write_to_path(files["tls_certificate"])
        issued.private_key_pem.write_to_path(files["tls_key"])
        return files
