import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("funds", "0004_value_date_and_currency"),
        ("recovery", "0001_initial"),
    ]

    operations = [
        migrations.AlterField(
            model_name="call",
            name="default",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.default"),
        ),
        migrations.AlterField(
            model_name="demand",
            name="call",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="recovery.call"),
        ),
        migrations.AlterField(
            model_name="payment",
            name="default",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.default"),
        ),
        migrations.AlterField(
            model_name="payout",
            name="closure",
            field=models.ForeignKey(
                on_delete=django.db.models.deletion.PROTECT, related_name="+", to="recovery.closure"
            ),
        ),
        migrations.AlterField(
            model_name="reminder",
            name="default",
            field=models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.default"),
        ),
        migrations.CreateModel(
            name="CallNotice",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("party", models.CharField(max_length=200)),
                ("amount", models.BigIntegerField()),
                ("ahead", models.BigIntegerField()),
                ("day", models.DateField()),
                (
                    "default",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="call_notices", to="funds.default"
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
    ]
