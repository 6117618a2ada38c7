#!/usr/bin/env python3
"""Fetch a round's pack and bid for it, with the standard library alone.

export BACKSTOP_URL=https://backstop.example BACKSTOP_TOKEN=bst_...
python bid.py                                       # list the open rounds
python bid.py 7 --accept-terms                      # fetch the pack of round 7
python bid.py 7 --accept-terms --receive 1250000    # and bid: the clearing house pays us
"""

import argparse
import hashlib
import json
import os
import sys
import time
import uuid
from pathlib import Path
from typing import Any
from urllib.error import HTTPError
from urllib.request import Request, urlopen

TRIES = 4


def fetch(path: str, body: dict[str, Any] | None = None) -> bytes:
    """GET, or POST the body. Each try carries the same key, so a lost reply never makes a second write."""
    request = Request(
        os.environ["BACKSTOP_URL"].rstrip("/") + path,
        data=None if body is None else json.dumps(body).encode(),
        headers={"Content-Type": "application/json", "Idempotency-Key": str(uuid.uuid4())},
    )
    request.add_unredirected_header("Authorization", f"Bearer {os.environ['BACKSTOP_TOKEN']}")
    for attempt in range(TRIES):
        time.sleep(attempt)
        try:
            with urlopen(request, timeout=20) as response:
                return response.read()
        except HTTPError as error:
            cause = f"{error.code}: {error.read().decode()}"
            if error.code < 500:
                break
        except OSError as error:
            cause = str(error)
    sys.exit(f"{path} failed. {cause}")


def api(path: str, body: dict[str, Any] | None = None) -> Any:
    return json.loads(fetch(f"/api/v1/{path}", body))


def save_pack(round: int, folder: Path, accept_terms: bool) -> int:
    """Download each file and check it against its checksum. Returns the portfolio's version."""
    pack = api(f"rounds/{round}/pack/")
    if not pack["terms_accepted"]:
        if not accept_terms:
            sys.exit(f"{pack['terms']}\n\nTo accept these terms, run again with --accept-terms.")
        pack = api(f"rounds/{round}/terms/", {"terms_sha256": pack["terms_sha256"]})
    while pack["state"] == "building":
        time.sleep(1)
        pack = api(f"rounds/{round}/pack/")
    for file in pack["files"]:
        content = fetch(file["url"])
        if hashlib.sha256(content).hexdigest() != file["sha256"]:
            sys.exit(f"{file['name']} does not match its checksum.")
        (path := folder / Path(file["name"]).name).write_bytes(content)
        print(f"Saved {path}")
    return pack["version"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("round", type=int, nargs="?")
    parser.add_argument("--accept-terms", action="store_true", help="accept the confidentiality terms for your firm")
    parser.add_argument("--folder", type=Path, default=Path(), help="where to save the pack and the receipt")
    side = parser.add_mutually_exclusive_group()
    side.add_argument("--pay", metavar="AMOUNT", help="we pay this to take the portfolio")
    side.add_argument("--receive", metavar="AMOUNT", help="we receive this to take the portfolio")
    options = parser.parse_args()
    if not {"BACKSTOP_URL", "BACKSTOP_TOKEN"} <= os.environ.keys():
        parser.error("set BACKSTOP_URL, and BACKSTOP_TOKEN to a token with the scopes read and bid")
    if (amount := options.pay or options.receive) and amount.startswith("-"):
        parser.error("give the amount without a sign: --pay or --receive says which way it goes")
    if options.round is None:
        for round in api("rounds/?state=open")["results"]:
            print(f"{round['id']}  {round['name']}  {round['currency']}  closes {round['deadline']}")
        return
    options.folder.mkdir(parents=True, exist_ok=True)
    version = save_pack(options.round, options.folder, options.accept_terms)
    if amount:
        price = amount if options.pay else f"-{amount}"
        bid = {"id": str(uuid.uuid4()), "price": price, "portfolio_version": version}
        receipt = api(f"rounds/{options.round}/bids/", bid)
        (path := options.folder / f"receipt-{bid['id']}.json").write_text(json.dumps(receipt, indent=1))
        print(f"Bid received at {receipt['body']['received_at']}. Keep the signed receipt: {path}")


if __name__ == "__main__":
    main()
