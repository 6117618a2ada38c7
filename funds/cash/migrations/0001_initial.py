import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("funds", "0004_value_date_and_currency"),
    ]

    operations = [
        migrations.CreateModel(
            name="Level",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("party", models.CharField(max_length=200)),
                ("resource", models.CharField(max_length=40)),
                (
                    "kind",
                    models.CharField(
                        choices=[
                            ("required", "Required"),
                            ("replenished", "Replenished"),
                            ("topped_up", "Topped Up"),
                            ("released", "Released"),
                            ("closed", "Closed"),
                        ],
                        max_length=12,
                    ),
                ),
                ("amount", models.BigIntegerField()),
                ("restores", models.JSONField(default=dict)),
                ("called", models.BigIntegerField(default=0)),
                ("kept", models.BigIntegerField(default=0)),
                ("due", models.DateField()),
                ("set_at", models.DateTimeField()),
                (
                    "default",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="levels",
                        to="funds.default",
                    ),
                ),
                (
                    "proposal",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.proposal"
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="levels", to="funds.service"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Obligation",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("currency", models.CharField(max_length=3)),
                (
                    "purpose",
                    models.CharField(
                        choices=[
                            ("sale", "Sales"),
                            ("ported_margin", "Ported margin"),
                            ("unfunded", "Cash calls"),
                            ("voluntary_payment", "Voluntary payments"),
                            ("haircut", "Haircuts"),
                            ("loss_distribution", "Loss distribution charges"),
                            ("cash_call", "Voluntary cash call"),
                            ("net_sum", "Net sums at closure"),
                            ("contribution", "Contributions and capital"),
                            ("interest", "Interest"),
                        ],
                        max_length=20,
                    ),
                ),
                ("party", models.CharField(max_length=200)),
                ("resource", models.CharField(max_length=40)),
                ("item", models.CharField(blank=True, max_length=200)),
                ("title", models.CharField(max_length=300)),
                ("reference", models.CharField(max_length=25, unique=True)),
                (
                    "default",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="obligations",
                        to="funds.default",
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="obligations", to="funds.service"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Payment",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("currency", models.CharField(max_length=3)),
                ("is_drill", models.BooleanField(default=False)),
                ("party", models.CharField(max_length=200)),
                ("amount", models.BigIntegerField()),
                ("value_date", models.DateField()),
                ("reference", models.CharField(blank=True, max_length=200)),
                ("bank_reference", models.CharField(blank=True, db_index=True, max_length=200)),
                ("identity", models.CharField(blank=True, max_length=100)),
                ("in_ledger", models.BooleanField(default=True)),
                ("recorded_at", models.DateTimeField()),
                (
                    "proposal",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="cash_payments",
                        to="funds.proposal",
                    ),
                ),
                (
                    "reverses",
                    models.OneToOneField(
                        null=True,
                        on_delete=django.db.models.deletion.PROTECT,
                        related_name="reversal",
                        to="cash.payment",
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="cash_payments", to="funds.service"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Part",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("amount", models.BigIntegerField()),
                ("into_fund", models.BigIntegerField(default=0)),
                (
                    "obligation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="parts", to="cash.obligation"
                    ),
                ),
                (
                    "payment",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="parts", to="cash.payment"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Posting",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("amount", models.BigIntegerField()),
                ("set_off", models.BigIntegerField(default=0)),
                ("day", models.DateField()),
                ("due", models.DateField(null=True)),
                ("posted_at", models.DateTimeField()),
                (
                    "obligation",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="postings", to="cash.obligation"
                    ),
                ),
                (
                    "proposal",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.proposal"
                    ),
                ),
            ],
            options={
                "ordering": ["pk"],
            },
        ),
        migrations.CreateModel(
            name="Reminder",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("party", models.CharField(max_length=200)),
                ("day", models.DateField()),
                (
                    "drill",
                    models.ForeignKey(
                        null=True, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.default"
                    ),
                ),
                (
                    "service",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.service"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
        migrations.AddConstraint(
            model_name="obligation",
            constraint=models.UniqueConstraint(
                fields=("default", "purpose", "party", "resource", "item"), name="owed_once"
            ),
        ),
        migrations.AddConstraint(
            model_name="obligation",
            constraint=models.UniqueConstraint(
                condition=models.Q(("default", None)),
                fields=("service", "purpose", "party", "resource", "item"),
                name="owed_to_the_service_once",
            ),
        ),
        migrations.AddConstraint(
            model_name="payment",
            constraint=models.CheckConstraint(
                condition=models.Q(("amount", 0), _negated=True), name="payment_moves_something"
            ),
        ),
        migrations.AddConstraint(
            model_name="part",
            constraint=models.UniqueConstraint(fields=("payment", "obligation"), name="payment_applied_once"),
        ),
    ]
