from typing import Any

from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.accounts import invitations, people
from dmpsite.accounts.models import User
from dmpsite.api.endpoint import Endpoint
from dmpsite.api.fields import Input
from funds.console.access import team as team_access
from funds.console.services import team as team_services


class MemberRoleInput(Input):
    service = serializers.IntegerField(source="service_id")
    role = serializers.ChoiceField([name.value for name in team_access.MEMBER_ROLES], source="name")


class RightsInput(Input):
    roles = MemberRoleInput(many=True)
    manages_firm = serializers.BooleanField()


class NewColleagueInput(RightsInput):
    name = serializers.CharField(max_length=200)
    email = serializers.EmailField(max_length=254)
    manages_firm = serializers.BooleanField(default=False)


class ColleagueSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()
    email = serializers.EmailField()
    state = serializers.SerializerMethodField(help_text="invited, active or removed")
    manages_firm = serializers.BooleanField()
    roles = MemberRoleInput(many=True)

    def get_state(self, user: User) -> str:
        return team_access.state(user)


class InvitedSerializer(serializers.Serializer):
    user = ColleagueSerializer()
    link = serializers.CharField(help_text="Empty if it was e-mailed to the user, as it is outside the demo.")


def _grants(data: dict[str, Any]) -> list[team_services.Grant]:
    return [(role["service_id"], role["name"]) for role in data["roles"]]


class TeamEndpoint(Endpoint):
    def colleague(self, pk: int) -> User:
        return get_object_or_404(team_access.colleagues(self.user), pk=pk)

    def invited(self, user: User, link: str) -> Response:
        return Response(InvitedSerializer({"user": user, "link": link}).data, status=201)


class Colleagues(TeamEndpoint):
    @extend_schema(
        summary="Your firm's users", operation_id="firm_users_list", responses=ColleagueSerializer(many=True)
    )
    def get(self, request: Request) -> Response:
        return self.paged(team_access.colleagues(self.user), ColleagueSerializer)

    @extend_schema(summary="Add and invite a user", request=NewColleagueInput, responses={201: InvitedSerializer})
    def post(self, request: Request) -> Response:
        team_access.colleagues(self.user)
        data = self.valid(NewColleagueInput)
        return self.invited(
            *team_services.add_user(self.user, data["name"], data["email"], _grants(data), data["manages_firm"])
        )


class Colleague(TeamEndpoint):
    @extend_schema(summary="One of your firm's users", responses=ColleagueSerializer)
    def get(self, request: Request, pk: int) -> Response:
        return Response(ColleagueSerializer(self.colleague(pk)).data)

    @extend_schema(summary="Replace a user's roles", request=RightsInput, responses=ColleagueSerializer)
    def put(self, request: Request, pk: int) -> Response:
        user, data = self.colleague(pk), self.valid(RightsInput)
        team_services.set_rights(self.user, user, _grants(data), data["manages_firm"])
        return self.get(request, pk)

    @extend_schema(summary="Remove a user, with their sessions and tokens", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        people.deactivate(self.user, self.colleague(pk))
        return Response(status=204)


class Reinvitation(TeamEndpoint):
    @extend_schema(summary="Invite a user again", request=None, responses={201: InvitedSerializer})
    def post(self, request: Request, pk: int) -> Response:
        user = self.colleague(pk)
        return self.invited(user, invitations.invite(self.user, user))
