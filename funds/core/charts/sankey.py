"""The Sankey chart from each loss, through the layers, to who bore it. The smallest losses and members are grouped."""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

from dmpsite.tables.table import Column, Link, Table
from dmpsite.web import charts
from funds.core.charts.waterfall import LinkTo
from funds.core.domain.summary import LayerTotal, Outcome
from funds.engine import layer_key

MOST_LOSSES, MOST_MEMBERS = 8, 12
_PARTY_COLOURS = {"defaulter": charts.AMBER, "clearing_house": charts.VIOLET, "members": charts.BLUE}


class Node(NamedTuple):
    key: tuple[str, str]  # two firms or events may share a name
    label: str
    colour: str
    url: str = ""


Links = Counter[tuple[Node, Node]]


def _largest(sizes: Mapping[str, int], most: int) -> set[str]:
    ranked = sorted(sizes, key=lambda key: (-sizes[key], key))
    return set(ranked if len(ranked) <= most else ranked[: most - 1])


def _layer_node(layer: LayerTotal, link: LinkTo) -> Node:
    return Node(("layer", layer.key), layer.title, _PARTY_COLOURS.get(layer.party, charts.GREY), link(layer=layer.key))


def _into_layers(outcome: Outcome, link: LinkTo) -> Links:
    layers = {layer.key: _layer_node(layer, link) for layer in outcome.layers}
    # A haircut or other new money is no loss: it meets what the losses before it left over.
    sources_of_money = {source.resource for source in outcome.rules.new_money}
    paid_in = {event.key for event in outcome.events if event.type in sources_of_money}
    charged: Counter[str] = Counter()
    for flow in outcome.flows:
        charged["" if flow.event in paid_in else flow.event] += flow.charged
    together = any(flow.charged and not flow.event for flow in outcome.flows)
    sizes = {event.key: size for event in outcome.events if (size := max(-event.result, charged[event.key])) > 0}
    named, titles = _largest(sizes, MOST_LOSSES), outcome.titles
    others = Node(("losses", ""), f"{len(sizes) - len(named)} other losses", charts.RED, link())
    sources = {
        key: Node(("event", key), titles[key], charts.RED, link(event=key)) if key in named else others for key in sizes
    }
    pool = Node(("pool", ""), "Losses taken together" if together else "Not met at the time", charts.GREY, link())
    links: Links = Counter()
    for flow in outcome.flows:
        links[sources.get(flow.event, pool), layers[flow.layer]] += flow.charged
    for key, size in sizes.items():
        links[sources[key], pool] += size - charged[key]
    pooled = sum(size - charged[key] for key, size in sizes.items())
    links[pool, Node(("end", "uncovered"), "Uncovered", charts.RED)] = outcome.uncovered
    met = "Met by gains or later money" if together and outcome.gains else "Met by later money"
    links[pool, Node(("end", "gains"), met, charts.GREEN)] = pooled - charged[""] - outcome.uncovered
    return links


def _out_of_layers(outcome: Outcome, link: LinkTo) -> Links:
    members = {party: sum(held.values()) for party, held in outcome.borne.items() if party in outcome.names}
    named = _largest(members, MOST_MEMBERS)
    # A masked reader is not told how many others there are.
    rest = "Other members" if named else "Members"
    if len(named) < len(members):
        rest = f"{len(members) - len(named)} other members"
    links: Links = Counter()
    for layer in outcome.layers:
        source, left = _layer_node(layer, link), max(layer.borne, 0)
        links[source, Node(("end", "refunded"), "Refunded", charts.GREEN)] += layer.charged - left
        if layer.party != "members":
            links[source, Node(("party", layer.party), outcome.name(layer.party), source.colour)] += left
            continue
        for party in sorted(named):
            share = sum(x for resource, x in outcome.borne[party].items() if layer_key(resource) == layer.key)
            links[source, Node(("member", party), outcome.name(party), charts.BLUE, link(party=party))] += share
            left -= share
        links[source, Node(("members", ""), rest, charts.BLUE)] += left
    return links


def sankey(outcome: Outcome, link: LinkTo) -> charts.Chart:
    links = list((_into_layers(outcome, link) + _out_of_layers(outcome, link)).items())
    nodes = list(dict.fromkeys(node for pair, _ in links for node in pair))
    place = {node: index for index, node in enumerate(nodes)}
    trace = {
        "type": "sankey",
        "arrangement": "fixed",
        "textfont": {"shadow": "none"},
        "node": {
            "label": [charts.label(node.label) for node in nodes],
            "color": [node.colour for node in nodes],
            "customdata": [node.url for node in nodes],
            "hoverinfo": "none",
            "pad": 16,
            "thickness": 14,
            "line": {"width": 0},
        },
        "link": {
            "source": [place[source] for (source, _), _ in links],
            "target": [place[target] for (_, target), _ in links],
            "value": [charts.size(outcome.money(amount)) for _, amount in links],
            "label": [str(outcome.money(amount)) for _, amount in links],
            "hovertemplate": "%{label}<extra></extra>",
            "color": "rgba(134, 145, 163, 0.25)",
        },
    }
    columns = [
        Column("From", lambda row: row[0][0].label),
        Column("To", lambda row: row[0][1].label),
        Column("Amount", lambda row: Link(outcome.money(row[1]), row[0][1].url or row[0][0].url)),
    ]
    table = Table("flows", "From each loss to who bore it", columns, links, empty="No loss has been recorded yet.")
    return charts.Chart(charts.figure([trace], height=min(620, 220 + 22 * len(nodes))), table)
