"""Certificates as clients and authorities make them."""

import functools
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import padding, rsa
from cryptography.x509.oid import NameOID

DER, PEM = serialization.Encoding.DER, serialization.Encoding.PEM


@functools.cache
def key_of(name, bits=2048):
    return rsa.generate_private_key(65537, bits)


@dataclass
class Holder:
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    uri: str

    @property
    def thumbprint(self):
        return self.certificate.fingerprint(hashes.SHA1()).hex()

    def save(self, path, encoding=DER):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.certificate.public_bytes(encoding))
        return path

    def save_key(self, path):
        path.write_bytes(self.key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
        return path

    def revocation_list(self, *revoked, encoding=DER):
        now = datetime.now(UTC)
        builder = x509.CertificateRevocationListBuilder(self.certificate.subject, now, now + timedelta(days=1))
        for holder in revoked:
            entry = x509.RevokedCertificateBuilder(holder.certificate.serial_number, now)
            builder = builder.add_revoked_certificate(entry.build())
        return builder.sign(self.key, hashes.SHA256()).public_bytes(encoding)


def make(name, *, issuer=None, ca=False, application=True, days=(-1, 30), key=None, serial=None):
    key, uri, now = key or key_of(name), f"urn:test:{name}", datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    builder = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else subject,
        subject,
        key.public_key(),
        serial or x509.random_serial_number(),
        *(now.replace(tzinfo=None) + timedelta(days=day) for day in days),
    ).add_extension(x509.BasicConstraints(ca, None), critical=True)
    if application:
        names = [x509.UniformResourceIdentifier(uri.encode("ascii", "replace").decode()), x509.DNSName("localhost")]
        builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
    return Holder(builder.sign(issuer.key if issuer else key, hashes.SHA256()), key, uri)


def authority(name, **options):
    return make(name, ca=True, application=False, **options)


def element(tag, content):
    size = len(content)
    return (
        bytes([tag])
        + (bytes([size]) if size < 0x80 else b"\x82" + size.to_bytes(2) if size > 255 else bytes([0x81, size]))
        + content
    )


def lax(holder, issuer=None):
    """The holder's certificate in DER, with `critical FALSE` spelled out in its last extension, and signed anew."""
    certificate = holder.certificate
    names = element(4, certificate.extensions[-1].value.public_bytes())
    constraints = element(0x30, bytes.fromhex("0603551d13 0101ff") + element(4, bytes.fromhex("3003 010100")))
    extensions = element(0xA3, element(0x30, constraints + element(0x30, bytes.fromhex("0603551d11 010100") + names)))
    key = certificate.public_key().public_bytes(DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    fields = certificate.tbs_certificate_bytes[4:].partition(key)
    signed = element(0x30, fields[0] + key + extensions)
    signature = (issuer or holder).key.sign(signed, padding.PKCS1v15(), hashes.SHA256())
    return element(0x30, signed + bytes.fromhex("300d06092a864886f70d01010b0500") + element(3, b"\0" + signature))
