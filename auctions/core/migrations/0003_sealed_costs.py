import django.db.models.deletion
from django.db import migrations, models


class Migration(migrations.Migration):

    dependencies = [
        ('auctions', '0002_bids_that_could_not_be_stored'),
    ]

    operations = [
        migrations.CreateModel(
            name='SealedCosts',
            fields=[
                ('id', models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name='ID')),
                ('part', models.PositiveIntegerField()),
                ('sealed', models.BinaryField()),
                ('round', models.ForeignKey(db_index=False, on_delete=django.db.models.deletion.PROTECT, related_name='+', to='auctions.round')),
            ],
            options={
                'constraints': [models.UniqueConstraint(fields=('round', 'part'), name='part_costed_once')],
            },
        ),
    ]
