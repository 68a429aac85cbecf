"""Works out the CUE of an evidence pack from its meters, wiring and factors, and prints it as JSON.

Usage: python3 audit_pack.py PACK.zip

It shares no code with cued, follows docs/methods/carbon.md, and reads neither the report nor the
worksheet. It takes three things from the pack as given: which intervals count, the batteries'
opening stock, and the adjustments that need data from outside an interval.
"""

import csv
import io
import json
import math
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import groupby
from zipfile import ZipFile
from zoneinfo import ZoneInfo

Row = dict[str, str]
Span = tuple[float, float]
Account = tuple[str, str]

OUTSIDE = ("office", "excluded")
ELECTRIC = ("grid", "backup", "onsite", "renewable")


def seconds(text: str, otherwise: float = math.nan) -> float:
    return datetime.fromisoformat(text).timestamp() if text else otherwise


def number(text: str, otherwise: float = math.nan) -> float:
    return float(text) if text else otherwise


def overlap(*spans: Span) -> float:
    return max(0.0, min(to for _, to in spans) - max(start for start, _ in spans))


@dataclass
class Lot:
    """Energy, with its carbon in categories 1 and 2."""

    kwh: float = 0.0
    co2: float = 0.0
    co2e: float = 0.0

    def add(self, other: "Lot") -> None:
        self.kwh += other.kwh
        self.co2 += other.co2
        self.co2e += other.co2e


def take(lots: list[Lot], kwh: float) -> Lot:
    """Removes up to so much from these lots, pro rata."""
    taken, held = Lot(), sum(lot.kwh for lot in lots)
    if kwh > 0 and held > 0:
        share = min(1.0, kwh / held)
        for lot in lots:
            part = Lot(lot.kwh * share, lot.co2 * share, lot.co2e * share)
            taken.add(part)
            lot.add(Lot(-part.kwh, -part.co2, -part.co2e))
    return taken


class Audit:
    def __init__(self, pack: ZipFile) -> None:
        self.pack = pack
        info = json.loads(pack.read("pack.json"))
        self.zone = ZoneInfo(info["timezone"] or "UTC")
        self.supply_from = seconds(info["supply_from"])
        names = ("wiring", "sources", "storage", "refrigerants")
        self.dated = {
            name: [
                ((seconds(row["from"]), seconds(row["to"])), row)
                for row in self.rows(name)
            ]
            for name in names
        }
        self.top_ups = [
            row
            for row in self.rows("records")
            if row["kind"] == "top-up" and not row["voided_time"]
        ]
        self.stock = {
            row["battery"]: Lot(
                *(number(row[f"opening_{key}"]) for key in ("kwh", "co2_kg", "co2e_kg"))
            )
            for row in self.rows("storage")
        }

    def rows(self, name: str) -> Iterator[Row]:
        with self.pack.open(f"{name}.csv") as file:
            yield from csv.DictReader(io.TextIOWrapper(file, "utf-8-sig", newline=""))

    def by_start(self, name: str) -> dict[str, list[Row]]:
        found = defaultdict(list)
        for row in self.rows(name):
            found[row["from"]].append(row)
        return found

    def at(self, name: str, time: float) -> list[Row]:
        return [row for (start, to), row in self.dated[name] if start <= time < to]

    def cue(self) -> dict[str, float]:
        intervals, factors = self.by_start("intervals"), self.by_start("factors")
        adjustments = self.by_start("adjustments")
        total, it = Lot(), 0.0
        for start, rows in groupby(self.rows("energy"), lambda row: row["from"]):
            (known,) = intervals[start]
            span = (seconds(start), seconds(known["to"]))
            interval = Interval(
                self, span, list(rows), factors[start], adjustments[start]
            )
            # A battery's stock moves in intervals that do not count, too.
            carbon = interval.carbon()
            if known["supply_known"] == known["it_known"] == "1":
                total.add(carbon)
                total.co2e += self.refrigerants(span)
                it += interval.amounts["load", "it"]
        return {"category_1": total.co2 / it, "category_2": total.co2e / it}

    def midnight(self, year: int, month: int, day: int) -> float:
        return datetime(year, month, day, tzinfo=self.zone).timestamp()

    def refrigerants(self, span: Span) -> float:
        """A twelfth of the yearly leak in each month, but for the time that a top-up speaks of."""
        day = datetime.fromtimestamp(span[0], self.zone)
        month = self.midnight(day.year + day.month // 12, day.month % 12 + 1, 1)
        month -= self.midnight(day.year, day.month, 1)
        kg_co2e = 0.0
        for circuit in self.at("refrigerants", span[0]):
            service = (
                seconds(circuit["service_from"], -math.inf),
                seconds(circuit["service_to"], math.inf),
            )
            own = [
                row for row in self.top_ups if row["subject"] == circuit["refrigerant"]
            ]
            lost, assumed, before = 0.0, overlap(span, service), None
            for at in sorted({seconds(row["from"]) for row in own}):
                if before is None:
                    then = datetime.fromtimestamp(at, self.zone)
                    date = min(then.day, 28) if then.month == 2 else then.day
                    before = then.replace(year=then.year - 1, day=date).timestamp()
                served = (max(before, service[0], self.supply_from), at)
                assumed -= overlap(span, service, served)
                for row in (row for row in own if seconds(row["from"]) == at):
                    leak = (
                        self.day(row["leaked_on"], service)
                        if row["leaked_on"]
                        else served
                    )
                    if part := overlap(span, service, leak):
                        lost += float(row["amount"]) * part / overlap(leak)
                before = at
            lost += (
                float(circuit["charge_kg"])
                * float(circuit["leak_rate"])
                / 12
                * assumed
                / month
            )
            if circuit["load"] not in OUTSIDE:
                kg_co2e += lost * float(circuit["gwp"])
        return kg_co2e

    def day(self, date: str, service: Span) -> Span:
        start = datetime.fromisoformat(date).replace(tzinfo=self.zone)
        end = start + timedelta(days=1)
        return max(start.timestamp(), service[0]), min(end.timestamp(), service[1])


class Interval:
    def __init__(
        self,
        audit: Audit,
        span: Span,
        energy: list[Row],
        factors: list[Row],
        adjustments: list[Row],
    ) -> None:
        self.stock = audit.stock
        self.meters = {row["meter"]: row for row in audit.at("wiring", span[0])}
        self.sources = {row["source"]: row for row in audit.at("sources", span[0])}
        self.batteries = audit.at("storage", span[0])
        self.factors = {row["factor"]: row for row in factors}
        self.read = {
            row["meter"]: float(row["amount"]) for row in energy if row["amount"]
        }
        self.amounts: dict[Account, float] = defaultdict(float)
        # By source: an amount of fuel, and its unit.
        self.fuel: dict[str, list[tuple[float, str]]] = defaultdict(list)
        # Each grid meter's source, import and export.
        self.feeds: list[tuple[str, float, float]] = []
        for row in energy:
            self.book(row["meter"], number(row["amount"], 0), number(row["export"], 0))
        for row in adjustments:
            if row["rule"] == "tank-records":
                self.fuel[row["source"]].append((float(row["amount"]), row["unit"]))
            elif row["rule"] == "late-counter":
                self.amounts["source", row["source"]] += float(row["amount"])
        self.derive_unmetered_source()

    def book(self, name: str, amount: float, export: float) -> None:
        meter = self.meters[name]
        role, of = meter["role"], meter["of"]
        self.amounts[role, of] += amount
        if role == "load" and (parent := self.above(name)):
            self.amounts["load", self.meters[parent]["of"]] -= amount
        elif role == "storage":
            self.amounts["charge", of] += export
        elif role == "fuel" and name in self.read:
            self.fuel[of].append((amount, meter["unit"]))
        elif role == "source" and self.sources[of]["kind"] == "grid":
            self.amounts["export", ""] += export
            self.feeds.append((of, amount, export))

    def above(self, name: str) -> str | None:
        """The nearest load meter above this one that has an amount."""
        parents = [
            parent
            for column, parent in self.meters[name].items()
            if column.startswith("parent")
            and parent in self.meters
            and self.meters[parent]["role"] == "load"
        ]
        counting = [parent for parent in parents if parent in self.read]
        return counting[0] if counting else self.above(parents[0]) if parents else None

    def total(self, role: str, but: tuple[str, ...] = ()) -> float:
        return sum(
            kwh
            for (own, of), kwh in self.amounts.items()
            if own == role and of not in but
        )

    def derive_unmetered_source(self) -> None:
        for name, source in self.sources.items():
            if source["unmetered"]:
                inside = self.total("load", but=OUTSIDE)
                needed = (
                    self.total("load") + self.total("charge") + self.total("export")
                )
                if source["unmetered"] == "pue":
                    needed += self.amounts["load", "it"] * float(source["pue"]) - inside
                others = tuple(
                    own
                    for own, row in self.sources.items()
                    if row["kind"] not in ELECTRIC
                )
                given = self.total("source", but=others) + self.total("storage")
                self.amounts["source", name] += max(0.0, needed - given)

    def priced(self, source: Row, amount: float, unit: str) -> Lot:
        if not amount or not source["factor"]:
            return Lot()
        factor, unit = self.factors[source["factor"]], unit.lower()
        co2, co2e = (
            amount * number(factor[f"{gas}_per_{unit}"]) for gas in ("co2", "co2e")
        )
        return Lot(0.0, co2 if source["kind"] in ELECTRIC else 0.0, co2e)

    def emitted(self, name: str, source: Row) -> Lot:
        """Carbon from the fuel where that is known, and energy from the output."""
        kwh, fuel, lot = self.amounts["source", name], self.fuel[name], Lot()
        efficiency = 1.0 if source["kind"] == "fuel" else number(source["efficiency"])
        has_meter = any(
            (row["role"], row["of"]) == ("source", name) for row in self.meters.values()
        )
        if fuel and not has_meter and not math.isnan(efficiency):
            per_unit = {
                "kWh": "1",
                "m3": source["kwh_per_m3"],
                "t": source["kwh_per_t"],
            }
            output = (
                sum(amount * number(per_unit[unit]) for amount, unit in fuel)
                * efficiency
            )
            kwh = kwh if math.isnan(output) else output
        if source["factor_per"] != "fuel" and source["kind"] != "fuel":
            fuel = [(kwh, "kWh")]
        for amount, unit in fuel or [(kwh and kwh / efficiency, "kWh")]:
            lot.add(self.priced(source, amount, unit))
        lot.kwh = kwh
        return lot

    def passed_through(self) -> dict[str, float]:
        """What one feed exports nets first against what the others import."""
        imports = [kwh for _, kwh, _ in self.feeds]
        through: dict[str, float] = defaultdict(float)
        for exporter, (_, _, export) in enumerate(self.feeds):
            others = sum(imports) - imports[exporter]
            for importer, (source, _, _) in enumerate(self.feeds):
                if export > 0 and others > 0 and importer != exporter:
                    part = imports[importer] * min(1.0, export / others)
                    imports[importer] -= part
                    through[source] += part
        return through

    def carbon(self) -> Lot:
        """The sources' part of C_DC."""
        kept, export, through = Lot(), self.amounts["export", ""], self.passed_through()
        feeds: dict[str, list[Lot]] = defaultdict(list)
        for name, source in self.sources.items():
            lot = self.emitted(name, source)
            if source["kind"] in ELECTRIC and lot.kwh > 0:
                export -= take([lot], through[name]).kwh
                feeds[source["kind"]].append(lot)
            elif source["load"] not in OUTSIDE:
                kept.add(lot)
        for kind in ("renewable", "onsite", "backup"):
            gone = take(feeds[kind], export)
            export -= gone.kwh
            if kind == "backup":
                kept.add(gone)
        offered = [lot for lots in feeds.values() for lot in lots]
        released = [self.cycle(battery, offered, kept) for battery in self.batteries]
        for lots in (released, feeds["grid"]):
            export -= take(lots, export).kwh
        take(offered + released, sum(self.amounts["load", load] for load in OUTSIDE))
        for lot in offered + released:
            kept.add(lot)
        return kept

    def cycle(self, battery: Row, offered: list[Lot], losses: Lot) -> Lot:
        """Charges at the interval's mix, and returns the discharge at the stock's mean."""
        name = battery["battery"]
        stock, wanted = self.stock[name], self.amounts["storage", name]
        output = take([stock], wanted)
        charge = take(offered, self.amounts["charge", name])
        losses.add(take([charge], charge.kwh * (1 - number(battery["efficiency"], 1))))
        stock.add(charge)
        losses.add(take([stock], stock.kwh - number(battery["capacity_kwh"], math.inf)))
        output.add(take([stock], wanted - output.kwh))
        # What it held before its data begins is taken to have come from the grid.
        for source in self.sources.values():
            if source["reference_grid"] == "1":
                output.add(self.priced(source, max(0.0, wanted - output.kwh), "kWh"))
        output.kwh = wanted
        return output


if __name__ == "__main__":
    with ZipFile(sys.argv[1]) as opened:
        print(json.dumps(Audit(opened).cue()))
