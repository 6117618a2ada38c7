import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models

import funds.core.models.services


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("accounts", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Default",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("title", models.CharField(max_length=200)),
                ("is_drill", models.BooleanField(default=False)),
                ("period", models.PositiveIntegerField(default=1)),
                (
                    "state",
                    models.CharField(
                        choices=[("open", "Open"), ("completed", "Completed"), ("void", "Void")],
                        default="open",
                        max_length=10,
                    ),
                ),
                ("declared_at", models.DateTimeField()),
                ("completed_at", models.DateTimeField(null=True)),
                ("rulebook", models.CharField(max_length=40)),
                ("rulebook_version", models.PositiveIntegerField()),
                ("currency", models.CharField(max_length=3)),
                ("settings", models.JSONField()),
                ("deferred", models.JSONField(default=dict)),
                ("version", models.PositiveIntegerField(default=0)),
                ("scenario_hash", models.CharField(blank=True, max_length=64)),
                ("allocated_version", models.PositiveIntegerField(default=0)),
                (
                    "follows",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="followers",
                        to="funds.default",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.CreateModel(
            name="Allocation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("scenario_hash", models.CharField(max_length=64)),
                ("rulebook_version", models.PositiveIntegerField()),
                ("provisional", models.BooleanField()),
                ("summary", models.JSONField()),
                ("created_at", models.DateTimeField()),
                (
                    "default",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="allocations", to="funds.default"
                    ),
                ),
            ],
            options={
                "ordering": ["-number"],
            },
        ),
        migrations.CreateModel(
            name="Membership",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("code", models.CharField(max_length=200, verbose_name="member id")),
                ("kind", models.CharField(blank=True, max_length=20)),
                ("close_out_provider", models.BooleanField(default=False, verbose_name="close-out provider")),
                ("unfunded", models.BigIntegerField(blank=True, null=True)),
                ("listed_unfunded", models.BigIntegerField(blank=True, null=True)),
                (
                    "status",
                    models.CharField(
                        choices=[("active", "Active"), ("defaulted", "Defaulted")], default="active", max_length=10
                    ),
                ),
                (
                    "firm",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="memberships", to="accounts.firm"
                    ),
                ),
            ],
            options={
                "ordering": ["code"],
            },
        ),
        migrations.AddField(
            model_name="default",
            name="defaulter",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="own_defaults",
                to="funds.membership",
            ),
        ),
        migrations.AddField(
            model_name="default",
            name="survivors",
            field=models.ManyToManyField(related_name="defaults", to="funds.membership"),
        ),
        migrations.CreateModel(
            name="Position",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("market", models.CharField(blank=True, max_length=200)),
                ("product", models.CharField(blank=True, max_length=200)),
                ("risk", models.CharField(default="0", max_length=40)),
                (
                    "membership",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="positions", to="funds.membership"
                    ),
                ),
            ],
            options={
                "ordering": ["market", "product", "pk"],
            },
        ),
        migrations.CreateModel(
            name="Service",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("name", models.CharField(max_length=200)),
                ("rulebook", models.CharField(choices=funds.core.models.services.rulebook_choices, max_length=40)),
                ("currency", models.CharField(max_length=3)),
                ("time_zone", models.CharField(default="UTC", max_length=64)),
                ("calendar", models.CharField(blank=True, max_length=40, verbose_name="business-day calendar")),
                ("closed_days", models.JSONField(blank=True, default=list, verbose_name="further closed days")),
                ("dmg_may_bid", models.BooleanField(default=True, verbose_name="traders on the DMG may bid")),
                ("terms", models.JSONField(blank=True, default=dict)),
                ("is_drill", models.BooleanField(default=False, editable=False, help_text="Invented for a drill.")),
            ],
            options={
                "ordering": ["name", "pk"],
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("is_drill", False)),
                        fields=("name",),
                        name="service_name_once",
                        violation_error_message="A service already has this name.",
                    )
                ],
            },
        ),
        migrations.CreateModel(
            name="Proposal",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("kind", models.CharField(max_length=40)),
                ("for_administrators", models.BooleanField()),
                ("title", models.CharField(max_length=300)),
                ("payload", models.JSONField()),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("scenario_hash", models.CharField(blank=True, max_length=64)),
                ("effective_at", models.DateTimeField(null=True)),
                ("proposed_at", models.DateTimeField()),
                (
                    "state",
                    models.CharField(
                        choices=[
                            ("pending", "Waiting for approval"),
                            ("scheduled", "Approved, not yet in effect"),
                            ("approved", "Approved"),
                            ("declined", "Declined"),
                            ("withdrawn", "Withdrawn"),
                            ("lapsed", "Lapsed"),
                        ],
                        default="pending",
                        max_length=10,
                    ),
                ),
                ("decided_at", models.DateTimeField(null=True)),
                ("remark", models.CharField(blank=True, max_length=500)),
                (
                    "decider",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "default",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="proposals",
                        to="funds.default",
                    ),
                ),
                (
                    "proposer",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="proposals",
                        to="funds.service",
                    ),
                ),
            ],
            options={
                "ordering": ["-pk"],
            },
        ),
        migrations.AddField(
            model_name="membership",
            name="service",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="memberships", to="funds.service"
            ),
        ),
        migrations.CreateModel(
            name="ExchangeRate",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("currency", models.CharField(max_length=3)),
                ("rate", models.CharField(help_text="Units of the fund's currency for one of this.", max_length=40)),
                ("effective_at", models.DateTimeField()),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="rates", to="funds.service"
                    ),
                ),
            ],
            options={
                "ordering": ["-effective_at", "-pk"],
            },
        ),
        migrations.AddField(
            model_name="default",
            name="service",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="defaults", to="funds.service"
            ),
        ),
        migrations.CreateModel(
            name="Transfer",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("is_drill", models.BooleanField(default=False)),
                ("party", models.CharField(max_length=300)),
                ("resource", models.CharField(max_length=300)),
                (
                    "debit",
                    models.CharField(
                        choices=[
                            ("cash", "Cash"),
                            ("contribution", "Contribution"),
                            ("replenished", "Replenished"),
                            ("loss", "Loss"),
                            ("charged", "Charged"),
                            ("uncovered", "Uncovered"),
                            ("receivable", "Receivable"),
                            ("called", "Called"),
                            ("paid", "Paid"),
                            ("interest", "Interest"),
                            ("moved", "Moved in or out"),
                            ("net_sum", "Final net sum"),
                            ("estate", "Defaulter's estate"),
                        ],
                        max_length=20,
                    ),
                ),
                (
                    "credit",
                    models.CharField(
                        choices=[
                            ("cash", "Cash"),
                            ("contribution", "Contribution"),
                            ("replenished", "Replenished"),
                            ("loss", "Loss"),
                            ("charged", "Charged"),
                            ("uncovered", "Uncovered"),
                            ("receivable", "Receivable"),
                            ("called", "Called"),
                            ("paid", "Paid"),
                            ("interest", "Interest"),
                            ("moved", "Moved in or out"),
                            ("net_sum", "Final net sum"),
                            ("estate", "Defaulter's estate"),
                        ],
                        max_length=20,
                    ),
                ),
                ("amount", models.BigIntegerField()),
                ("memo", models.CharField(max_length=300)),
                ("posted_at", models.DateTimeField()),
                (
                    "allocation",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="transfers",
                        to="funds.allocation",
                    ),
                ),
                (
                    "default",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="transfers",
                        to="funds.default",
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="transfers", to="funds.service"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Version",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("scenario", models.JSONField()),
                ("hash", models.CharField(max_length=64)),
                ("provisional", models.BooleanField()),
                ("carried", models.JSONField()),
                ("created_at", models.DateTimeField()),
                (
                    "default",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="versions", to="funds.default"
                    ),
                ),
            ],
        ),
        migrations.AddField(
            model_name="allocation",
            name="version",
            field=models.OneToOneField(
                on_delete=django.db.models.deletion.PROTECT, related_name="allocation", to="funds.version"
            ),
        ),
        migrations.CreateModel(
            name="Line",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("number", models.PositiveIntegerField()),
                ("event", models.CharField(blank=True, max_length=200)),
                ("clause", models.CharField(max_length=40)),
                ("party", models.CharField(max_length=300)),
                ("resource", models.CharField(max_length=300)),
                ("amount", models.BigIntegerField()),
                ("working", models.JSONField()),
                (
                    "allocation",
                    models.ForeignKey(
                        db_index=False,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="lines",
                        to="funds.allocation",
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
                "constraints": [
                    models.UniqueConstraint(fields=("allocation", "party", "number"), name="line_numbered_once")
                ],
            },
        ),
        migrations.CreateModel(
            name="Event",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("position", models.PositiveIntegerField()),
                ("key", models.CharField(max_length=200)),
                ("type", models.CharField(max_length=40)),
                ("title", models.CharField(max_length=300)),
                ("body", models.JSONField(null=True)),
                ("reason", models.CharField(blank=True, max_length=500)),
                ("recorded_at", models.DateTimeField()),
                (
                    "default",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="events", to="funds.default"
                    ),
                ),
                (
                    "supersedes",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="correction",
                        to="funds.event",
                    ),
                ),
                (
                    "proposal",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="events",
                        to="funds.proposal",
                    ),
                ),
            ],
            options={
                "constraints": [
                    models.UniqueConstraint(
                        condition=models.Q(("supersedes", None)),
                        fields=("default", "position"),
                        name="one_event_per_position",
                    ),
                    models.CheckConstraint(
                        condition=models.Q(
                            ("supersedes", None), models.Q(("reason", ""), _negated=True), _connector="OR"
                        ),
                        name="correction_has_a_reason",
                    ),
                ],
            },
        ),
        migrations.CreateModel(
            name="Seat",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "default",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="seats", to="funds.default"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="seats", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("default", "user"), name="seated_once")],
            },
        ),
        migrations.CreateModel(
            name="Role",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "name",
                    models.CharField(
                        choices=[
                            ("bidder", "Bidder"),
                            ("trader", "Member's trader on the DMG"),
                            ("risk", "Member's risk staff (read only)"),
                            ("manager", "Default manager"),
                            ("auditor", "Auditor"),
                        ],
                        max_length=10,
                        verbose_name="role",
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="roles", to=settings.AUTH_USER_MODEL
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="roles", to="funds.service"
                    ),
                ),
            ],
            options={
                "constraints": [models.UniqueConstraint(fields=("user", "service", "name"), name="role_held_once")],
            },
        ),
        migrations.AddIndex(
            model_name="proposal",
            index=models.Index(condition=models.Q(("state", "pending")), fields=["service"], name="proposal_pending"),
        ),
        migrations.AddConstraint(
            model_name="proposal",
            constraint=models.CheckConstraint(
                condition=models.Q(
                    models.Q(("state__in", ["approved", "scheduled"]), _negated=True),
                    models.Q(("decider__isnull", False), models.Q(("decider", models.F("proposer")), _negated=True)),
                    _connector="OR",
                ),
                name="approver_is_a_second_person",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(fields=("service", "code"), name="member_id_once"),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.UniqueConstraint(fields=("service", "firm"), name="firm_joins_once"),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(("code__in", ["defaulter", "clearing_house", ""]), _negated=True),
                name="member_id_not_reserved",
            ),
        ),
        migrations.AddConstraint(
            model_name="membership",
            constraint=models.CheckConstraint(
                condition=models.Q(("listed_unfunded__gte", 0), ("unfunded__gte", 0)), name="unfunded_not_negative"
            ),
        ),
        migrations.AddConstraint(
            model_name="default",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_drill", False), models.Q(("state", "void"), _negated=True)),
                fields=("defaulter",),
                name="member_defaults_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="default",
            constraint=models.UniqueConstraint(
                condition=models.Q(("is_drill", False)), fields=("follows",), name="live_chain_never_forks"
            ),
        ),
        migrations.AddIndex(
            model_name="transfer",
            index=models.Index(fields=["service", "party"], name="transfer_by_party"),
        ),
        migrations.AddConstraint(
            model_name="transfer",
            constraint=models.CheckConstraint(condition=models.Q(("amount__gt", 0)), name="transfer_moves_something"),
        ),
        migrations.AddConstraint(
            model_name="transfer",
            constraint=models.CheckConstraint(
                condition=models.Q(("debit", models.F("credit")), _negated=True), name="transfer_has_two_accounts"
            ),
        ),
        migrations.AddConstraint(
            model_name="transfer",
            constraint=models.UniqueConstraint(
                fields=("allocation", "party", "resource", "debit", "credit"), name="allocation_posted_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="version",
            constraint=models.UniqueConstraint(fields=("default", "number"), name="version_numbered_once"),
        ),
        migrations.AddConstraint(
            model_name="allocation",
            constraint=models.UniqueConstraint(fields=("default", "number"), name="version_allocated_once"),
        ),
    ]
