import re

from django.urls import reverse


def test_the_menu_and_tabs_mark_where_a_page_belongs(world):
    default = world.declare()
    event = world.record("market", result="-1.00")

    def marked(path):
        return re.findall(r'aria-current="page">([\w ]+)', world.client(world.manager).get(path).text)

    assert marked("/") == ["Home"]
    assert marked(reverse("waterfall", args=[default.pk])) == ["Defaults", "Waterfall"]
    assert marked(reverse("event", args=[event.pk])) == ["Defaults", "Timeline"]
