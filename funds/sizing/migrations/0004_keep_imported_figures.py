from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("funds", "0004_value_date_and_currency"),
        ("sizing", "0003_leave_requirements_to_the_book"),
    ]

    operations = [
        migrations.RemoveConstraint(
            model_name="seriesday",
            name="series_day_once",
        ),
        migrations.AddField(
            model_name="determination",
            name="inputs",
            field=models.ManyToManyField(related_name="determinations", to="sizing.seriesday"),
        ),
        migrations.AddField(
            model_name="seriesday",
            name="figures",
            field=models.BinaryField(null=True),
        ),
        migrations.AddField(
            model_name="seriesday",
            name="retired_at",
            field=models.DateTimeField(null=True),
        ),
        migrations.AddConstraint(
            model_name="seriesday",
            constraint=models.UniqueConstraint(
                condition=models.Q(("retired_at", None)),
                fields=("service", "series", "date"),
                name="series_day_in_use_once",
            ),
        ),
    ]
