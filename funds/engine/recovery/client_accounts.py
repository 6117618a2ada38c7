"""The defaulter's clients: porting, management accounts and the final net sums.

`funds.engine.accounts` passes results down the tree.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from funds.engine.accounts import Tree
from funds.engine.recovery.checks import RecoveryError, none_negative, not_negative
from funds.engine.split import pro_rata, whole_weights


@dataclass(frozen=True)
class Client:
    id: str
    requirement: int  # margin requirement on the day before the default
    margin: int = 0  # collateral held


@dataclass(frozen=True)
class Porting:
    ported: tuple[tuple[Client, str], ...]  # each with the member that takes it and its margin
    remaining: tuple[Client, ...]


@dataclass(frozen=True)
class ManagementAccount:
    id: str
    parts: tuple[tuple["ManagementAccount | Client", int], ...]  # each with its requirement when this was formed

    @property
    def tree(self) -> dict[str, dict[str, int]]:
        """This account's tree as a scenario holds it, with each account after its parts."""
        beneath = (part.tree for part, _ in self.parts if isinstance(part, ManagementAccount))
        own = {part.id: weight for part, weight in self.parts}
        return {name: parts for tree in beneath for name, parts in tree.items()} | {self.id: own}

    @property
    def ids(self) -> tuple[str, ...]:
        """The ids of this account and of everything beneath it."""
        beneath = (name for part, _ in self.parts for name in ((part.id,) if isinstance(part, Client) else part.ids))
        return (self.id, *beneath)


@dataclass(frozen=True)
class FinalSum:
    balance: int  # margin plus results
    set_off: int  # house credit received; below zero for the house

    @property
    def amount(self) -> int:
        """The final net sum. Above zero, the clearing house owes it."""
        return self.balance + self.set_off


@dataclass(frozen=True)
class FinalSums:
    house: FinalSum
    clients: Mapping[str, FinalSum]


def port(clients: Sequence[Client], destinations: Mapping[str, str], survivors: Collection[str]) -> Porting:
    _distinct(client.id for client in clients)
    known = {client.id for client in clients}
    for account, member in sorted(destinations.items()):
        if account not in known:
            raise RecoveryError(f"{account} is not a client account of this default")
        if member not in survivors:
            raise RecoveryError(f"{account} cannot be ported to {member}, which is not a surviving member")
    return Porting(
        tuple((client, destinations[client.id]) for client in clients if client.id in destinations),
        tuple(client for client in clients if client.id not in destinations),
    )


def pool(name: str, clients: Sequence[Client]) -> ManagementAccount:
    if not clients:
        raise RecoveryError(f"management account {name} needs at least one client")
    return _checked(ManagementAccount(name, tuple((client, client.requirement) for client in clients)))


def merge(
    name: str, accounts: Sequence[tuple[ManagementAccount, int]], auctioned: Collection[str] = ()
) -> ManagementAccount:
    """Return the merger of accounts, each given with its previous day's requirement. None may be in `auctioned`."""
    if len(accounts) < 2:
        raise RecoveryError("a merger needs at least two management accounts")
    for account, _ in accounts:
        if any(beneath in auctioned for beneath in account.ids):
            raise RecoveryError(f"{account.id} has had its first auction, and can no longer be merged")
    return _checked(ManagementAccount(name, tuple(accounts)))


def from_tree(tree: Tree, name: str) -> ManagementAccount:
    """Return the named management account of a scenario's tree. Weights are made whole, in the same proportions."""
    weights = whole_weights(tree[name]).items()
    return ManagementAccount(name, tuple((from_tree(tree, x) if x in tree else Client(x, n), n) for x, n in weights))


def final_sums(house: int, clients: Mapping[str, int], *, set_off: bool = True) -> FinalSums:
    """Return final sums from margins plus results. A house credit may meet clients' deficits; a client's may not."""
    deficits = {client: -balance for client, balance in clients.items() if balance < 0}
    met = pro_rata(max(0, house) if set_off else 0, deficits).shares
    sums = {client: FinalSum(balance, met.get(client, 0)) for client, balance in clients.items()}
    return FinalSums(FinalSum(house, -sum(met.values())), sums)


def _checked(account: ManagementAccount) -> ManagementAccount:
    _distinct(account.ids)
    none_negative("margin requirement", {part.id: weight for part, weight in account.parts})
    not_negative("a client's margin", *(part.margin for part, _ in account.parts if isinstance(part, Client)))
    if not any(weight for _, weight in account.parts):
        raise RecoveryError(f"nothing in {account.id} has a margin requirement by which to share its results")
    return account


def _distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise RecoveryError(f"account {name} appears twice")
        seen.add(name)
