from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("funds", "0002_store_each_event_and_line_once")]

    operations = [migrations.AddField("membership", "own_figures", models.JSONField(blank=True, default=dict))]
