"""Certificates and revocation lists as files, in DER or PEM."""

import contextlib
import os
import tempfile
from collections.abc import Iterable
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.serialization import Encoding

from bridge.outputs.opcua.stack.certificate import Certificate, certificates_in
from bridge.system.files import give_to_owner_of, make_private, put_in_place

_LARGEST = 16 * 1024 * 1024

Document = Certificate | x509.CertificateRevocationList


def read_documents(path: Path) -> list[Document]:
    """What the file holds, judged by its content; nothing if it cannot be read."""
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST)
    except OSError:
        return []
    found: list[Document] = [*certificates_in(data)]
    for load in (x509.load_der_x509_crl, x509.load_pem_x509_crl):
        with contextlib.suppress(ValueError, x509.InvalidVersion):
            found.append(load(data))
    return found


def files_in(folder: Path) -> list[Path]:
    return sorted(path for path in folder.rglob("*") if not path.name.startswith(".") and path.is_file())


def revision(*folders: Path) -> list[tuple[Path, int, int]]:
    """A mark of the folders' contents. It differs from an earlier one if a file came, went or changed."""
    return revision_of(path for folder in folders for path in files_in(folder))


def revision_of(paths: Iterable[Path]) -> list[tuple[Path, int, int]]:
    found = []
    for path in paths:
        with contextlib.suppress(OSError):
            status = path.stat()
            found.append((path, status.st_mtime_ns, status.st_size))
    return found


def write_file(path: Path, data: bytes, *, secret: bool = False, replace: bool = True) -> None:
    """Writes a file so that it appears whole or not at all. A secret one is never readable by others."""
    path.parent.mkdir(parents=True, exist_ok=True)
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".")
    draft = Path(name)
    try:
        with os.fdopen(descriptor, "wb") as file:
            if secret:
                make_private(draft)
            file.write(data)
            file.flush()
            os.fsync(descriptor)
        give_to_owner_of(path.parent, draft)
        if not secret:
            draft.chmod(0o644)
        if replace:
            put_in_place(draft, path)
        else:
            with contextlib.suppress(FileExistsError):
                path.hardlink_to(draft)
    finally:
        draft.unlink(missing_ok=True)


def der(document: Document) -> bytes:
    return document.public_bytes(Encoding.DER)


def thumbprint(document: Document) -> str:
    """The SHA-1 digest, which is what OPC UA clients show. Trust compares whole certificates."""
    return document.fingerprint(hashes.SHA1()).hex()


def common_name(name: x509.Name) -> str:
    """The common name, made fit for a log line or a terminal whatever a stranger put there."""
    parts = name.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    text = str(parts[0].value) if parts else name.rfc4514_string()
    return "".join(character if character.isprintable() else "?" for character in text[:80])


def alternative_names(certificate: Certificate, *kinds: type[x509.GeneralName]) -> list[str]:
    try:
        names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    except (x509.ExtensionNotFound, x509.DuplicateExtension, x509.UnsupportedGeneralNameType, ValueError):
        return []
    return [str(name.value) for name in names if isinstance(name, kinds)]


def application_uris(certificate: Certificate) -> list[str]:
    return alternative_names(certificate, x509.UniformResourceIdentifier)
