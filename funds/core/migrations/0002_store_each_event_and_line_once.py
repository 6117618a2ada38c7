import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("funds", "0001_initial")]

    # No row is rewritten: one that refers to nothing holds all of its own.
    operations = [
        migrations.RenameField("version", "scenario", "outline"),
        migrations.AddField(
            "version",
            "opens_as",
            models.ForeignKey(
                db_index=False,
                null=True,
                on_delete=django.db.models.deletion.PROTECT,
                related_name="+",
                to="funds.version",
            ),
        ),
        migrations.RenameField("allocation", "summary", "totals"),
        migrations.AddField("allocation", "list_changes", models.JSONField(default=dict)),
        migrations.AddField("allocation", "kept_lines", models.JSONField(default=list)),
        migrations.AlterField(
            "line",
            "allocation",
            models.ForeignKey(
                db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name="+", to="funds.allocation"
            ),
        ),
    ]
