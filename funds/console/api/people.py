"""The API for firms, users and roles. A write answers with what was saved at once, and the proposals for the rest."""

from typing import Any

from django.db.models import QuerySet
from django.shortcuts import get_object_or_404
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from dmpsite.accounts import invitations
from dmpsite.accounts.models import Firm
from dmpsite.errors import Invalid
from funds.console import access
from funds.console.api.base import SetupEndpoint, TimingInput, take_timing
from funds.console.services import firms, people
from funds.core.api.serializers import ProposalSerializer
from funds.core.models import Proposal, Role


def _named(records: QuerySet[Any], pk: int, field: str) -> Any:
    if (found := records.filter(pk=pk).first()) is None:
        raise Invalid(f"There is no such {records.model._meta.verbose_name}.", field=field)
    return found


class SavedSerializer(serializers.Serializer):
    id = serializers.IntegerField(allow_null=True, help_text="Null while the record itself waits for approval.")
    proposals = ProposalSerializer(many=True)
    invitation = serializers.CharField(help_text="A link to pass on to the user, where no e-mail is sent.")


def _saved(pk: int | None, *proposals: Proposal | None, invitation: str = "") -> Response:
    waiting = [proposal for proposal in proposals if proposal]
    return Response(SavedSerializer({"id": pk, "proposals": waiting, "invitation": invitation}).data)


class SetupFirmSerializer(serializers.ModelSerializer):
    class Meta:
        model = Firm
        fields = ["id", "name", "lei", "parent", "is_agent"]


class FirmChangeInput(TimingInput):
    name = serializers.CharField(max_length=200, required=False)
    lei = serializers.CharField(required=False, allow_blank=True)
    parent = serializers.IntegerField(required=False, allow_null=True)  # type: ignore[assignment]
    is_agent = serializers.BooleanField(required=False)


class NewFirmInput(FirmChangeInput):
    name = serializers.CharField(max_length=200)


class FirmEndpoint(SetupEndpoint):
    def save(self, firm: Firm | None) -> Response:
        given = self.valid(FirmChangeInput if firm else NewFirmInput)
        timing = take_timing(given)
        if given.get("parent") is not None:
            given["parent"] = _named(access.firms(), given["parent"], "parent")
        saved, proposal = firms.save_firm(self.user, firm, given, timing)
        return _saved(saved.pk, proposal)


class Firms(FirmEndpoint):
    @extend_schema(summary="Firms", responses=SetupFirmSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(access.firms(), SetupFirmSerializer)

    @extend_schema(summary="Add a firm", request=NewFirmInput, responses=SavedSerializer)
    def post(self, request: Request) -> Response:
        return self.save(None)


class FirmDetail(FirmEndpoint):
    @extend_schema(summary="Change a firm", request=FirmChangeInput, responses=SavedSerializer)
    def patch(self, request: Request, pk: int) -> Response:
        return self.save(get_object_or_404(access.firms(), pk=pk))


class SetupUserSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    name = serializers.CharField()
    email = serializers.EmailField()
    firm = serializers.IntegerField(source="firm_id", allow_null=True)
    is_active = serializers.BooleanField()
    manages_firm = serializers.BooleanField()
    is_administrator = serializers.BooleanField()


class UserFields(TimingInput):
    manages_firm = serializers.BooleanField(required=False)
    is_administrator = serializers.BooleanField(required=False)


class NewUserInput(UserFields):
    name = serializers.CharField(max_length=200)
    email = serializers.EmailField(max_length=254)
    firm = serializers.IntegerField(allow_null=True, help_text="Null for clearing house staff. It never changes.")


class UserChangeInput(UserFields):
    name = serializers.CharField(max_length=200, required=False)
    email = serializers.EmailField(max_length=254, required=False)
    is_active = serializers.BooleanField(required=False)


class Users(SetupEndpoint):
    @extend_schema(summary="Users", responses=SetupUserSerializer(many=True))
    def get(self, request: Request) -> Response:
        return self.paged(access.users(), SetupUserSerializer)

    @extend_schema(summary="Add and invite a user", request=NewUserInput, responses=SavedSerializer)
    def post(self, request: Request) -> Response:
        given = self.valid(NewUserInput)
        if given["firm"] is not None:
            given["firm"] = _named(access.firms(), given["firm"], "firm")
        done = people.add_user(self.user, given, (), take_timing(given))
        return _saved(done.user.pk, *done.proposals, invitation=done.invitation)


class UserDetail(SetupEndpoint):
    @extend_schema(summary="Change or deactivate a user", request=UserChangeInput, responses=SavedSerializer)
    def patch(self, request: Request, pk: int) -> Response:
        user, given = get_object_or_404(access.users(), pk=pk), self.valid(UserChangeInput)
        done = people.change_user(self.user, user, given, None, take_timing(given))
        return _saved(pk, *done.proposals, invitation=done.invitation)


class Invitations(SetupEndpoint):
    @extend_schema(summary="Invite a user again", request=None, responses=SavedSerializer)
    def post(self, request: Request, pk: int) -> Response:
        return _saved(pk, invitation=invitations.invite(self.user, get_object_or_404(access.users(), pk=pk)))


class SetupRoleSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    user = serializers.IntegerField(source="user_id")
    role = serializers.CharField(source="name")


class GrantInput(TimingInput):
    user = serializers.IntegerField()
    role = serializers.RegexField(
        f"^({'|'.join(Role.Name.values)})$", error_messages={"invalid": "There is no such role."}
    )


class Roles(SetupEndpoint):
    @extend_schema(summary="Who holds which role in a service", responses=SetupRoleSerializer(many=True))
    def get(self, request: Request, pk: int) -> Response:
        return self.paged(access.roles().filter(service=self.service(pk)).order_by("pk"), SetupRoleSerializer)

    @extend_schema(
        summary="Grant a member's role, or propose a staff role", request=GrantInput, responses=SavedSerializer
    )
    def post(self, request: Request, pk: int) -> Response:
        service, data = self.service(pk), self.valid(GrantInput)
        user = _named(access.users(), data["user"], "user")
        proposal = people.grant_roles(self.user, service, [(user, data["role"])], take_timing(data))
        held = service.roles.filter(user=user, name=data["role"]).first()
        return _saved(held.pk if held else None, proposal)


class RoleDetail(SetupEndpoint):
    @extend_schema(summary="Take a role away", responses={204: None})
    def delete(self, request: Request, pk: int) -> Response:
        people.revoke_role(self.user, get_object_or_404(access.roles(), pk=pk))
        return Response(status=204)
