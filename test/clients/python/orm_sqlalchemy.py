"""Follows the recipe for SQLAlchemy in docs/clients.md, and prints what it reads after each step of orms.external.test.ts."""

import json
import os
from datetime import datetime
from decimal import Decimal

from sqlalchemy import DateTime, Numeric, create_engine, func, select, text
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column


class Base(DeclarativeBase):
    pass


class Reading(Base):
    __tablename__ = "readings"
    sensor: Mapped[int] = mapped_column(primary_key=True)
    ts: Mapped[datetime] = mapped_column(DateTime(timezone=True), primary_key=True, server_default=func.now())
    value: Mapped[Decimal | None] = mapped_column(Numeric(8, 2))
    status: Mapped[str | None]


engine = create_engine("postgresql+psycopg://")
Base.metadata.create_all(engine)
session = Session(engine)
session.execute(text(os.environ["MOVE_TABLE"]))
session.commit()
# A second run finds the foreign table and creates nothing.
Base.metadata.create_all(engine)

steps = []


def look():
    session.commit()
    rows = session.scalars(select(Reading).order_by(Reading.sensor))
    steps.append([f"{row.sensor} {row.value} {row.status or 'null'}" for row in rows])


first = Reading(sensor=1, value=Decimal("1.5"), status="new")
session.add(first)
look()

ts = first.ts
session.expunge_all()
found = session.get(Reading, (1, ts))
found.value, found.status = Decimal("2.25"), None
look()

upsert = insert(Reading).values([dict(sensor=sensor, ts=ts, value=3, status="upserted") for sensor in (1, 2)])
changes = dict(value=upsert.excluded.value, status=upsert.excluded.status)
session.execute(upsert.on_conflict_do_update(index_elements=["sensor", "ts"], set_=changes))
for sensor in (2, 3):
    session.merge(Reading(sensor=sensor, ts=ts, value=4, status="merged"))
look()

session.delete(found)
look()
print(json.dumps(steps))
