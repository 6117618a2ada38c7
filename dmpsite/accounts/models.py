from typing import Any, ClassVar

from django.contrib.auth.base_user import AbstractBaseUser, BaseUserManager
from django.db import models
from django.db.models import Q
from django.db.models.functions import Lower

from dmpsite.errors import Invalid
from dmpsite.notices import addresses


def require_mailable(email: str) -> None:
    if fault := addresses.why_address_is_unusable(email):
        raise Invalid(f"This address {fault}.", field="email")


class Firm(models.Model):
    name = models.CharField(max_length=200)
    lei = models.CharField("LEI", max_length=20, blank=True)
    parent = models.ForeignKey(
        "self",
        models.PROTECT,
        null=True,
        blank=True,
        related_name="subsidiaries",
        help_text="Firms with the same parent, and the parent itself, are affiliates.",
    )
    is_agent = models.BooleanField("approved outsourcing agent", default=False)
    is_invented = models.BooleanField(default=False, editable=False, help_text="Made for a drill.")

    class Meta:
        ordering = ["name", "pk"]

    def __str__(self) -> str:
        return self.name


class UserManager(BaseUserManager["User"]):
    def create_user(self, email: str, name: str, password: str | None = None, **fields: Any) -> "User":
        user = self.model(email=email.strip().lower(), name=name, **fields)
        require_mailable(user.email)
        user.set_password(password)
        user.save()
        return user


class User(AbstractBaseUser):
    """A person, or a drill's robot. There is no superuser: what anyone sees follows from roles alone."""

    email = models.EmailField(unique=True)
    name = models.CharField(max_length=200)
    firm = models.ForeignKey(
        Firm, models.PROTECT, null=True, blank=True, related_name="users", help_text="Empty for clearing house staff."
    )
    is_active = models.BooleanField("active", default=True)
    is_administrator = models.BooleanField("fund administrator", default=False)
    manages_firm = models.BooleanField("manages the firm's users", default=False)
    is_robot = models.BooleanField(default=False, editable=False)

    objects: ClassVar[UserManager] = UserManager()

    USERNAME_FIELD = EMAIL_FIELD = "email"
    REQUIRED_FIELDS = ["name"]

    class Meta:
        ordering = ["name", "pk"]
        constraints = [
            models.UniqueConstraint(Lower("email"), name="user_email_in_any_case"),
            models.CheckConstraint(
                condition=Q(is_administrator=False) | Q(firm=None),
                name="administrator_is_clearing_house_staff",
                violation_error_message="A member's user cannot be a fund administrator.",
            ),
        ]

    def __str__(self) -> str:
        return self.name

    # The Django admin is the administrators' console, and asks these three questions.
    @property
    def is_staff(self) -> bool:
        return self.is_active and self.is_administrator

    def has_perm(self, perm: str, obj: object = None) -> bool:
        return self.is_staff

    def has_module_perms(self, app_label: str) -> bool:
        return self.is_staff


class ApiToken(models.Model):
    user = models.ForeignKey(User, models.PROTECT, related_name="tokens")
    name = models.CharField(max_length=100)
    digest = models.CharField(max_length=64, unique=True)
    scopes = models.JSONField()
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)

    class Meta:
        ordering = ["-pk"]


class Invitation(models.Model):
    """A link with which a new user chooses a password. The link is signed, so the database alone cannot give it."""

    user = models.ForeignKey(User, models.PROTECT, related_name="sign_in_invitations")
    expires_at = models.DateTimeField()
    # Accepted, replaced by a newer one, or withdrawn with its user.
    ended_at = models.DateTimeField(null=True)
    mailed_at = models.DateTimeField(null=True)
