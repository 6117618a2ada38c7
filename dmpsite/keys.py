"""Sealing (AES-256-GCM) and signing (Ed25519), with keys that are never in the database."""

import base64
import hashlib
import os
from collections.abc import Mapping
from functools import cache
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured

from dmpsite.canonical import canonical

_ID_LENGTH = 16
_NONCE_LENGTH = 12


class MissingKey(ImproperlyConfigured):
    pass


def _decode(key: str, setting: str) -> bytes:
    try:
        raw = bytes.fromhex(key)
    except ValueError:
        raw = b""
    if len(raw) != 32:
        raise MissingKey(f"Each key in {setting} must be 64 hexadecimal digits.")
    return raw


def key_id(key: bytes) -> str:
    return hashlib.sha256(key).hexdigest()[:_ID_LENGTH]


@cache
def _ciphers(keys: tuple[str, ...]) -> dict[str, AESGCM]:
    return {key_id(raw): AESGCM(raw) for raw in (_decode(key, "DMP_SEALING_KEYS") for key in keys)}


@cache
def _signers(keys: tuple[str, ...]) -> dict[str, Ed25519PrivateKey]:
    private = [Ed25519PrivateKey.from_private_bytes(_decode(key, "DMP_SIGNING_KEYS")) for key in keys]
    return {key_id(key.public_key().public_bytes_raw()): key for key in private}


def sealing_key_ids() -> list[str]:
    """Return the ids of the sealing keys that this process holds, the current one first."""
    return list(_ciphers(tuple(settings.SEALING_KEYS)))


def _cipher(wanted: str) -> AESGCM:
    try:
        return _ciphers(tuple(settings.SEALING_KEYS))[wanted]
    except KeyError:
        raise MissingKey(f"DMP_SEALING_KEYS lacks the key {wanted}.") from None


def seal(plain: bytes, context: str, key: str = "") -> bytes:
    """Return the bytes encrypted, and bound to `context` so that the result cannot be moved to another row."""
    key = key or next(iter(sealing_key_ids()), "for new data")
    nonce = os.urandom(_NONCE_LENGTH)
    return key.encode() + nonce + _cipher(key).encrypt(nonce, plain, context.encode())


def unseal(sealed: bytes | memoryview, context: str) -> bytes:
    sealed = bytes(sealed)
    body = _ID_LENGTH + _NONCE_LENGTH
    return _cipher(sealed[:_ID_LENGTH].decode()).decrypt(sealed[_ID_LENGTH:body], sealed[body:], context.encode())


def public_keys() -> dict[str, str]:
    """Return the public keys in hexadecimal by key id, the current one first."""
    signers = _signers(tuple(settings.SIGNING_KEYS))
    return {name: key.public_key().public_bytes_raw().hex() for name, key in signers.items()}


def sign(body: dict[str, Any]) -> dict[str, Any]:
    """Return the document wrapped with its signature. Ed25519 is deterministic, so signing again gives the same."""
    signers = _signers(tuple(settings.SIGNING_KEYS))
    if not signers:
        raise MissingKey("DMP_SIGNING_KEYS is not set.")
    name, key = next(iter(signers.items()))
    return {"body": body, "key": name, "signature": base64.b64encode(key.sign(canonical(body))).decode()}


def is_signed_by(document: dict[str, Any], public_key: str) -> bool:
    try:
        signature = base64.b64decode(document["signature"], validate=True)
        Ed25519PublicKey.from_public_bytes(bytes.fromhex(public_key)).verify(signature, canonical(document["body"]))
    except (InvalidSignature, KeyError, TypeError, ValueError):
        return False
    return True


def signer_of(document: dict[str, Any], published: Mapping[str, str]) -> str:
    """Return the id of the published key that signed this document, or an empty string."""
    return next((name for name, key in published.items() if is_signed_by(document, key)), "")


def require_secrets() -> None:
    """Raise MissingKey unless every secret is set. Web and worker processes call this as they start."""
    try:
        secret_key = settings.SECRET_KEY
    except ImproperlyConfigured:
        secret_key = ""
    held = {"DMP_SECRET_KEY": secret_key, "DMP_SEALING_KEYS": sealing_key_ids(), "DMP_SIGNING_KEYS": public_keys()}
    if missing := [name for name, value in held.items() if not value]:
        raise MissingKey(f"Backstop does not start without its secrets. Set {', '.join(missing)}.")
