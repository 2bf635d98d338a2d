"""Score the crossovers and de novo candidates of `graphphase family` against a simulated family's events.

python benchmarks/family_events.py CASE OUT

CASE holds events.tsv and truth.MEMBER.fa; OUT holds haplotigs.fa, crossovers.tsv and de_novo.tsv.
"""

import argparse
import csv
from pathlib import Path

import mappy

SLACK = 500  # bases; an event's position is given on one haplotype and may be seen on the other
FLANK = 5000


def rows(path):
    with path.open() as stream:
        return list(csv.DictReader(stream, delimiter="\t"))


def records(path):
    return {name: letters for name, letters, _ in mappy.fastx_read(str(path))}


def lift(aligner, letters, position):
    """The record and position that a position of `letters` aligns to, or None."""
    start = max(0, position - FLANK)
    for hit in aligner.map(letters[start : position + FLANK]):
        if hit.q_st <= position - start < hit.q_en:
            left = position - start - hit.q_st if hit.strand > 0 else hit.q_en - 1 - (position - start)
            at = hit.r_st
            for size, operation in hit.cigar:
                if operation != 2 and left < size:
                    return hit.ctg, at + left * (operation == 0)
                left, at = left - size * (operation != 2), at + size * (operation != 1)
    return None


def blind_stretch(case, event, truth):
    """The distances from a crossover to the parent's nearest heterozygous sites on either side."""
    parent = records(case / f"truth.{event['parent']}.fa")
    letters, at = truth[event["record"]], int(event["position"])
    pair = [parent[f"{event['record'][:-2]}_{side}"] for side in (1, 2)]

    def reach(step):
        words = ((far, letters[at + step * far - 50 : at + step * far + 50]) for far in range(0, 200_000, 50))
        return next((far for far, word in words if (word in pair[0]) != (word in pair[1])), None)

    return reach(-1), reach(1)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("out", type=Path)
    args = parser.parse_args()
    truth, haplotigs = records(args.case / "truth.child.fa"), records(args.out / "haplotigs.fa")
    aligners = {name: mappy.Aligner(seq=letters, preset="asm20") for name, letters in truth.items()}
    anywhere = mappy.Aligner(str(args.case / "truth.child.fa"), preset="asm20")
    assembled = mappy.Aligner(str(args.out / "haplotigs.fa"), preset="asm20")
    events = rows(args.case / "events.tsv")

    def on(record, row, column):
        """A row's position on a record of the truth, if that is of the same chromosome."""
        place = haplotigs[row["haplotig"]], int(row[column])
        best, own = lift(anywhere, *place), lift(aligners[record], *place)
        return own[1] if best and own and best[0][:-2] == record[:-2] else None

    listed, matched = rows(args.out / "crossovers.tsv"), set()
    crossovers = [event for event in events if event["event"] == "crossover"]
    for event in crossovers:
        at, found = int(event["position"]), None
        for number, row in enumerate(listed):
            ends = [on(event["record"], row, column) for column in ("start", "end")]
            meets = None not in ends and min(ends) - SLACK <= at <= max(ends) + SLACK
            if meets and row["parent"] == event["parent"] and number not in matched:
                matched.add(number)
                found = f"found by {row['method']} within {int(row['end']) - int(row['start']):,} bases"
                break
        if not found:
            left, right = blind_stretch(args.case, event, truth)
            place = lift(assembled, truth[event["record"]], at)
            where = f"{place[0]}:{place[1]} of {len(haplotigs[place[0]])}" if place else "no haplotig"
            found = f"MISSED: the parent is homozygous for {left} bases before and {right} after; on {where}"
        print(f"crossover of {event['parent']} at {event['record']}:{at}\t{found}")
    print(f"crossovers: {len(matched)} of {len(crossovers)} found, {len(listed) - len(matched)} false")

    listed, found, heirs, sides = rows(args.out / "de_novo.tsv"), 0, 0, []
    changes = [event for event in events if event["event"] == "de_novo"]
    for event in changes:
        at = int(event["position"])
        row = next((row for row in listed if on(event["record"], row, "position") == at), None)
        if row is None:
            print(f"de novo at {event['record']}:{at}\tMISSED")
            continue
        found, heirs = found + 1, heirs + (row["in_grandchild"] == event["in_grandchild"])
        sides.append(None if row["haplotype"] == "." else row["haplotype"] == event["record"][-1])
    print(
        f"de novo: {found} of {len(changes)} among {len(listed)} candidates; {heirs} right for the grandchild; "
        f"haplotype right for {sides.count(True)}, wrong for {sides.count(False)}"
    )


if __name__ == "__main__":
    main()
