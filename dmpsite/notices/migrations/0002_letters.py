import uuid

import django.db.models.deletion
from django.conf import settings
from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("accounts", "0001_initial"), ("notices", "0001_initial")]

    operations = [
        migrations.CreateModel(
            name="Letter",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.UUIDField(default=uuid.uuid4, unique=True)),
                ("kind", models.CharField(choices=[("notice", "Notice"), ("head", "Signed head"), ("invitation", "Invitation"), ("reset", "Password reset")], max_length=10)),
                ("service_id", models.BigIntegerField(null=True)),
                ("created_at", models.DateTimeField()),
                ("attempts", models.PositiveIntegerField(default=0)),
                ("next_try_at", models.DateTimeField(db_index=True, null=True)),
                ("held_until", models.DateTimeField(null=True)),
                ("failing_since", models.DateTimeField(null=True)),
                ("cause", models.CharField(blank=True, max_length=200)),
                ("reply", models.CharField(blank=True, max_length=300)),
                ("invitation", models.ForeignKey(null=True, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="accounts.invitation")),
                ("notice", models.ForeignKey(null=True, on_delete=django.db.models.deletion.CASCADE, related_name="+", to="notices.notice")),
                ("user", models.ForeignKey(on_delete=django.db.models.deletion.PROTECT, related_name="+", to=settings.AUTH_USER_MODEL)),
            ],
            options={"ordering": ["pk"]},
        ),
    ]
