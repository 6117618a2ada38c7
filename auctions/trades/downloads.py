"""A pack's file, streamed from storage, for pages and the API alike."""

from io import BytesIO
from typing import IO

from django.core.files.storage import default_storage
from django.http import FileResponse, Http404

from auctions.trades.access import CHECKSUMS, Contents, PackAccess
from auctions.trades.services import common, packs
from dmpsite.errors import Refused

BLOCK = 256 * 1024


def of_contents(contents: Contents, name: str) -> FileResponse:
    if contents.state == "building":
        raise Refused("The pack is still being built. Try again in a few seconds.", code="pack_building")
    paths = {file.name: file.path for file in contents.files}
    stream: IO[bytes]
    if paths and name == CHECKSUMS:
        stream = BytesIO(contents.checksums.encode())
    elif name not in paths:
        raise Http404
    else:
        try:
            stream = default_storage.open(paths[name])
        except FileNotFoundError:
            raise Refused("The file is missing from storage, which web and worker must share.") from None
    # Never a type that a browser would run: staff may attach anything.
    response = FileResponse(stream, as_attachment=True, filename=name, content_type="application/octet-stream")
    response.block_size = BLOCK
    return response


def of_round(pack_access: PackAccess, name: str) -> FileResponse:
    common.order_pack_for(pack_access.round)
    response = of_contents(pack_access.contents(), name)
    packs.note_download(pack_access, name)
    return response
