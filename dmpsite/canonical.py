"""The one byte form of a JSON document, for hashes and signatures."""

import hashlib
import json
from typing import Any


def canonical(document: Any) -> bytes:
    return json.dumps(document, sort_keys=True, separators=(",", ":"), allow_nan=False).encode()


def digest(document: Any) -> str:
    return hashlib.sha256(canonical(document)).hexdigest()
