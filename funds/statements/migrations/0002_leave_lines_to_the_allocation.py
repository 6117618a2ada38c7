from django.db import migrations


class Migration(migrations.Migration):
    dependencies = [("statements", "0001_initial")]

    operations = [migrations.RenameField("statement", "document", "signed")]
