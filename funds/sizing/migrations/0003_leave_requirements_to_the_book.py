from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("cash", "0002_fill_the_book"), ("sizing", "0002_interest_withdrawals")]

    operations = [
        migrations.RemoveField("requirement", "release_asked"),
        migrations.RemoveField("requirement", "superseded"),
    ]
