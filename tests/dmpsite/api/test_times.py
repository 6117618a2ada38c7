from django.urls import get_resolver
from rest_framework.serializers import DateTimeField

from dmpsite.api.fields import Input, Moment


def descendants(kind):
    return [found for child in kind.__subclasses__() for found in (child, *descendants(child))]


def test_no_input_takes_a_time_without_its_offset():
    assert get_resolver().url_patterns  # imports every route
    times = {
        f"{kind.__name__}.{name}": field
        for kind in descendants(Input)
        for name, field in kind._declared_fields.items()
        if isinstance(field, DateTimeField)
    }
    assert len(times) > 5
    assert [name for name, field in times.items() if not isinstance(field, Moment)] == []
