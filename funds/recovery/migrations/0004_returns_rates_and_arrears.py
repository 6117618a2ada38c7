from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('recovery', '0003_notice_by_contribution'),
    ]

    operations = [
        migrations.AddField(
            model_name='day',
            name='arrears',
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name='day',
            name='rates',
            field=models.JSONField(default=dict),
        ),
        migrations.AddField(
            model_name='day',
            name='returned',
            field=models.JSONField(default=dict),
        ),
    ]
