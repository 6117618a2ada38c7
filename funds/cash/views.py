from django.http import HttpRequest, HttpResponse


def cash(request: HttpRequest, pk: int) -> HttpResponse:
    raise NotImplementedError
