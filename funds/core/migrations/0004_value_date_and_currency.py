from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("funds", "0003_membership_own_figures"),
    ]

    operations = [
        migrations.AddField(
            model_name="transfer",
            name="currency",
            field=models.CharField(blank=True, max_length=3),
        ),
        migrations.AddField(
            model_name="transfer",
            name="value_date",
            field=models.DateField(null=True),
        ),
        migrations.AlterField(
            model_name="transfer",
            name="credit",
            field=models.CharField(
                choices=[
                    ("cash", "Cash"),
                    ("contribution", "Contribution"),
                    ("replenished", "Replenished"),
                    ("loss", "Loss"),
                    ("charged", "Charged"),
                    ("uncovered", "Uncovered"),
                    ("receivable", "Receivable"),
                    ("called", "Called"),
                    ("paid", "Paid"),
                    ("set_off", "Withheld or set off"),
                    ("interest", "Interest"),
                    ("moved", "Moved in or out"),
                    ("net_sum", "Final net sum"),
                    ("estate", "Defaulter's estate"),
                ],
                max_length=20,
            ),
        ),
        migrations.AlterField(
            model_name="transfer",
            name="debit",
            field=models.CharField(
                choices=[
                    ("cash", "Cash"),
                    ("contribution", "Contribution"),
                    ("replenished", "Replenished"),
                    ("loss", "Loss"),
                    ("charged", "Charged"),
                    ("uncovered", "Uncovered"),
                    ("receivable", "Receivable"),
                    ("called", "Called"),
                    ("paid", "Paid"),
                    ("set_off", "Withheld or set off"),
                    ("interest", "Interest"),
                    ("moved", "Moved in or out"),
                    ("net_sum", "Final net sum"),
                    ("estate", "Defaulter's estate"),
                ],
                max_length=20,
            ),
        ),
    ]
