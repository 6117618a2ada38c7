from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("auctions", "0004_shares_undone_alone"), ("cash", "0002_fill_the_book")]

    operations = [migrations.RemoveField("fill", "paid_at"), migrations.RemoveField("fill", "payment_reference")]
