from django.urls import path
from django.utils import timezone
from rest_framework.permissions import IsAuthenticated
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from dmpsite import urls
from dmpsite.notices.models import Notice
from dmpsite.pages import user_of


class Bare(APIView):
    """Authenticates a token and inserts one row."""

    permission_classes = [IsAuthenticated]
    throttle_classes = ()

    def post(self, request: Request) -> Response:
        row = Notice.objects.create(user=user_of(request), body=str(request.data), created_at=timezone.now())
        return Response({"id": row.pk}, status=201)


urlpatterns = [path("bare/", Bare.as_view()), *urls.urlpatterns]
