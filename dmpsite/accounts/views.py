from typing import Any

from allauth.account import views as account
from allauth.mfa.base import views as mfa
from django.contrib.auth import logout
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import SetPasswordForm
from django.forms import Form
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import get_object_or_404
from django.template.response import TemplateResponse
from django.urls import reverse
from django.utils import timezone
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_http_methods

from dmpsite.accounts import invitations, tokens
from dmpsite.accounts.forms import TokenForm
from dmpsite.accounts.models import ApiToken
from dmpsite.errors import Refused
from dmpsite.tables.table import Badge, Column, Link, Table
from dmpsite.web.pages import bind, form_page, page, user_of

get_or_post = require_http_methods(["GET", "HEAD", "POST"])


def _token_state(token: ApiToken) -> Badge:
    if token.revoked_at:
        return Badge("Revoked")
    return Badge("In force", "good") if token.expires_at > timezone.now() else Badge("Expired")


@get_or_post
def token_list(request: HttpRequest) -> HttpResponse:
    user, form, secret = user_of(request), bind(request, TokenForm), ""
    if form.is_bound and form.is_valid():
        # Shown in this reply, since a redirect would have to keep it in the session.
        secret, form = tokens.issue_token(user, **form.cleaned_data), TokenForm()
    columns = [
        Column("Name", lambda token: token.name),
        Column("Scopes", lambda token: ", ".join(token.scopes)),
        Column("Expires", lambda token: token.expires_at),
        Column("State", _token_state),
        Column(
            "Action",
            lambda token: None if token.revoked_at else Link("Revoke", reverse("revoke_token", args=[token.pk])),
        ),
    ]
    table = Table("tokens", "Your tokens", columns, user.tokens.all(), empty="You have no tokens. Make one here.")
    return page(request, "dmpsite/accounts/tokens.html", title="API tokens", form=form, secret=secret, tokens=table)


@get_or_post
def revoke_token(request: HttpRequest, pk: int) -> HttpResponse:
    token = get_object_or_404(user_of(request).tokens, pk=pk)
    return form_page(
        request,
        bind(request, Form),
        lambda form: tokens.revoke_token(user_of(request), token),
        done="The token has been revoked.",
        back=reverse("tokens"),
        title=f"Revoke “{token.name}”",
        lead="Whatever uses this token stops working at once.",
        button="Revoke",
        cancel=reverse("tokens"),
    )


@login_not_required
@sensitive_post_parameters()
@get_or_post
def accept_invitation(request: HttpRequest, key: str) -> HttpResponse:
    if (invitation := invitations.find(key)) is None:
        message = "This invitation has expired, or has been used or replaced. Ask whoever invited you for a new one."
        return TemplateResponse(request, "refused.html", {"message": message}, status=404)

    def submit(form: Any) -> str:
        invitations.accept(invitation, form.cleaned_data["new_password1"])
        logout(request)
        return reverse("account_login")

    return form_page(
        request,
        bind(request, SetPasswordForm, user=invitation.user),
        submit,
        done="Your password is set. Sign in with it.",
        title="Choose your password",
        details=[("Name", invitation.user.name), ("E-mail", invitation.user.email)],
        button="Set the password",
    )


def change_password(request: HttpRequest) -> HttpResponse:
    if not user_of(request).has_usable_password():
        raise Refused("This account has no password to change.")
    response: HttpResponse = account.password_change(request)
    return response


@login_not_required
@get_or_post
def give_second_factor(request: HttpRequest) -> HttpResponse:
    if request.method == "POST" and "code" not in request.POST:  # allauth would take it for a security key's answer
        request.POST = QueryDict("code=")
    response: HttpResponse = mfa.authenticate(request)
    return response
