"""FpML 5: reading trades (`documents`, `products`), and passing them on to bidders without names (`pack`)."""

from dmpsite.tables.fpml.pack import PackTrade, Party, anonymise, pack_chunks, parties, party_for, write_pack

__all__ = ["PackTrade", "Party", "anonymise", "pack_chunks", "parties", "party_for", "write_pack"]
