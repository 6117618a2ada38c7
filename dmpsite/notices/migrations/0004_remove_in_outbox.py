from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("notices", "0003_fill_outbox")]

    operations = [
        migrations.RemoveIndex(model_name="notice", name="notice_outbox"),
        migrations.RemoveField(model_name="notice", name="in_outbox"),
    ]
