"""Follows the recipe for Django in docs/clients.md, and prints what it reads after each step of orms.external.test.ts."""

import json
import os

import django
from django.conf import settings

settings.configure(
    DATABASES={"default": {"ENGINE": "django.db.backends.postgresql", "NAME": "tsgate"}}, TIME_ZONE="UTC"
)
django.setup()

from django.db import connection, models
from django.utils import timezone


class Reading(models.Model):
    pk = models.CompositePrimaryKey("sensor", "ts")
    sensor = models.IntegerField()
    ts = models.DateTimeField(default=timezone.now)
    value = models.DecimalField(max_digits=8, decimal_places=2, null=True)
    status = models.CharField(max_length=20, null=True)

    class Meta:
        app_label = "plant"
        db_table = "readings"


with connection.schema_editor() as editor:
    editor.create_model(Reading)
    editor.execute(os.environ["MOVE_TABLE"])

steps = []


def look():
    steps.append([f"{row.sensor} {row.value} {row.status or 'null'}" for row in Reading.objects.order_by("sensor")])


first = Reading(sensor=1, value="1.50", status="new")
first.save()
look()

found = Reading.objects.get(pk=first.pk)
found.value, found.status = "2.25", None
found.save()
look()

Reading.objects.bulk_create(
    [Reading(sensor=sensor, ts=first.ts, value="3.00", status="upserted") for sensor in (1, 2)],
    update_conflicts=True,
    unique_fields=["sensor", "ts"],
    update_fields=["value", "status"],
)
for sensor in (2, 3):
    Reading.objects.update_or_create(sensor=sensor, ts=first.ts, defaults={"value": "4.00", "status": "merged"})
look()

found.delete()
look()
print(json.dumps(steps))
