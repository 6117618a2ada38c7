"""Idempotency keys: a write that is sent again with the same key gets its first reply, and changes nothing."""

import hashlib
import json
import re
from collections.abc import Callable
from datetime import timedelta
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.utils.crypto import salted_hmac
from django.utils.datastructures import MultiValueDict
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.encoders import JSONEncoder

from dmpsite import keys
from dmpsite.api.models import StoredReply
from dmpsite.canonical import digest
from dmpsite.db import clock, files, locks
from dmpsite.errors import Invalid, Refused
from dmpsite.web.pages import user_of

HEADER = "Idempotency-Key"
PATTERN = "^[!-~]{1,200}$"
KEPT_FOR = timedelta(hours=24)


def _plain(value: Any) -> Any:
    """Return a parsed body as plain data. Its bytes would not do: a form's boundary differs each time it is sent."""
    if isinstance(value, UploadedFile):
        state = hashlib.sha256()
        for chunk in value.chunks():
            state.update(chunk)
        value.seek(0)
        return [value.name, state.hexdigest()]
    if isinstance(value, MultiValueDict):
        return {name: [_plain(item) for item in items] for name, items in value.lists()}
    return value


def _padded(document: Any) -> bytes:
    """Return JSON padded to a power of two, so that the sealed length does not tell how many digits a price has."""
    text = json.dumps(document, cls=JSONEncoder).encode()
    return text.ljust(max(2048, 1 << len(text).bit_length()))


def run_once_per_idempotency_key(
    handler: Callable[..., Any], answer_error: Callable[[Exception], Response]
) -> Callable[..., Any]:
    def guarded(request: Request, *args: Any, **kwargs: Any) -> Any:
        if not re.fullmatch(PATTERN, given := request.headers[HEADER]):
            raise Invalid(f"{HEADER} must be 1 to 200 visible ASCII characters, such as a UUID.")
        user, key = user_of(request), salted_hmac("idempotency", given, algorithm="sha256").hexdigest()
        fingerprint = digest([request.method, request.get_full_path(), _plain(request.data)])
        context = f"reply:{user.pk}:{key}"
        # One transaction, so that a write is never stored without its reply. A repeat waits here for the first.
        with files.deleting_unreferenced_files(), transaction.atomic():
            locks.take(StoredReply(pk=context), shared=False)
            if stored := StoredReply.objects.filter(user=user, key=key).first():
                first, status, data = json.loads(keys.unseal(stored.sealed, context))
                if first != fingerprint:
                    raise Refused(f"This {HEADER} was used for a different request. Send a new one.", code="key_reused")
                return Response(data, status=status, headers={"Idempotent-Replayed": "true"})
            try:
                response = handler(request, *args, **kwargs)
            except Refused as refusal:
                return answer_error(refusal)  # what a service kept before refusing, such as a lapse, still commits
            if isinstance(response, Response) and response.status_code < 300:
                sealed = keys.seal(_padded([fingerprint, response.status_code, response.data]), context)
                StoredReply.objects.create(user=user, key=key, sealed=sealed, created_at=clock.now())
            return response

    return guarded


def forget_old() -> None:
    StoredReply.objects.filter(created_at__lt=clock.now() - KEPT_FOR).delete()
