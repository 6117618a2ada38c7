from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("funds", "0004_value_date_and_currency")]

    operations = [
        # The defaults that are already stored keep the version under which their scenarios were made.
        migrations.AddField("default", "period_version", models.PositiveIntegerField(default=1)),
        migrations.AlterField("default", "period_version", models.PositiveIntegerField(default=2)),
    ]
