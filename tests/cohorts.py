"""A made-up cohort, whose sequences are known, and the ways that tools write it as VCF."""

import random
import re
from typing import NamedTuple

BASES = {code[0]: code[1:] for code in re.findall(r"\w+", "AA CC GG TT MAC RAG WAT SCG YCT KGT BCGT DAGT HACT VACG")}
CODES = {frozenset(bases): code for code, bases in BASES.items()}
COLUMNS = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT"


class Record(NamedTuple):
    contig: str
    position: int
    alleles: list
    """REF first."""
    calls: dict
    """By sample, a tuple of alleles' numbers, with None for one that is missing."""


def other_than(draw, bases):
    return "".join(draw.choice("ACGT".replace(base, "")) for base in bases)


class Cohort:
    """Each locus has substitutions of one or more bases, a deletion, an insertion or `*`, in any mixture."""

    def __init__(self, seed):
        draw = self.draw = random.Random(seed)
        self.reference = {contig: "".join(draw.choices("ACGT", k=90)) for contig in ("one", "two")}
        self.ploidy = {f"s{number}": draw.choice([1, 2, 2, 2, 4]) for number in range(7)}
        self.records, cells = [], {}
        for contig, genome in self.reference.items():
            for start in range(draw.randrange(3), 85, 6):
                own = genome[start : start + 4]
                # Each allele, with what it has at the four sites.
                forms = {other_than(draw, own[0]) + own[1:]: None for _ in range(2)}
                forms |= {other_than(draw, own[:2]) + own[2] + other_than(draw, own[3]): None}
                forms |= {own[0] + own[3]: own[0] + "--" + own[3], own[0] + "TT" + own[1:]: own}
                chosen = draw.sample(sorted(forms), draw.randint(1, 4))
                alleles = [own, *chosen]
                spelt = [own, *(forms[allele] or allele for allele in chosen)]
                changed = {at for one in spelt for at in range(4) if one[at] not in (own[at], "-")}
                if draw.random() < 0.3:
                    alleles.append("*")
                    spelt.append("".join("-" if at in changed | {0} else own[at] for at in range(4)))
                    changed |= {0}
                calls = {}
                for name, ploidy in self.ploidy.items():
                    call = tuple(draw.choice([0, draw.randrange(len(alleles))]) for _ in range(ploidy))
                    calls[name] = call = draw.choice(
                        [call, call[:1] * ploidy, (None,) * ploidy, (None, *call[1:])] + [call] * 4
                    )
                    for at in range(4):
                        found = {
                            spelt[one][at] if one is not None else "-" if at in changed else own[at] for one in call
                        }
                        cells[name, contig, start + at] = CODES.get(frozenset(found), "-")
                self.records.append(Record(contig, start + 1, alleles, calls))
        self.rows = {
            name: "".join(
                cells.get((name, contig, at), base)
                for contig, genome in self.reference.items()
                for at, base in enumerate(genome)
            )
            for name in self.ploidy
        }

    def text(self, records, names=None, header=""):
        names = names or list(self.ploidy)
        lines = ["##fileformat=VCFv4.2", *(f"##contig=<ID={contig},length=90>" for contig in self.reference)]
        lines += ['##FORMAT=<ID=GT,Number=1,Type=String,Description="">', *header.split()]
        lines.append("\t".join([*COLUMNS.split(), *names]))
        for contig, position, alleles, calls, *end in records:
            written = ["/".join("." if one is None else str(one) for one in calls[name]) for name in names]
            fixed = [contig, str(position), ".", alleles[0], ",".join(alleles[1:]) or ".", ".", "."]
            lines.append("\t".join([*fixed, f"END={end[0]}" if end else ".", "GT", *written]))
        return "\n".join(lines) + "\n"

    def split(self, *, others=0, trimmed=False):
        """One record for each allele. `others` stands where a sample has another."""
        for contig, position, alleles, calls in self.records:
            for number, allele in enumerate(alleles[1:], 1):
                own = alleles[0]
                while trimmed and min(len(own), len(allele)) > 1 and own[-1] == allele[-1]:
                    own, allele = own[:-1], allele[:-1]
                numbers = {0: 0, None: None, number: 1}
                new = {name: tuple(numbers.get(one, others) for one in call) for name, call in calls.items()}
                yield Record(contig, position, [own, allele], new)

    def unmerged(self):
        """A record for each sample, in which the others are missing, as `bcftools merge -m none` may leave them."""
        for record in self.records:
            for name in self.ploidy:
                yield record._replace(
                    calls={other: call if other == name else (None,) for other, call in record.calls.items()}
                )

    def variants_of(self, names):
        """The records in which one of these samples is not the reference."""
        return [record for record in self.records if any(set(record.calls[name]) != {0} for name in names)]

    def blocks_of(self, name):
        """One sample's gVCF, from its sequence: blocks of the reference and of no calls, and single sites between."""
        row = iter(self.rows[name])
        for contig, genome in self.reference.items():
            start, own = 0, [next(row) for _ in genome]
            kinds = ["=" if base == theirs else base for base, theirs in zip(own, genome, strict=True)]
            for stop in range(1, len(genome) + 1):
                kind = kinds[start]
                if kind in "=-" and kinds[stop : stop + 1] == [kind] and self.draw.random() < 0.9:
                    continue
                if kind in "=-":
                    yield (
                        contig,
                        start + 1,
                        [genome[start], "<NON_REF>"],
                        {name: (0 if kind == "=" else None,) * 2},
                        stop,
                    )
                else:
                    bases = BASES[kind]
                    alleles = list(dict.fromkeys([genome[start], *bases, "<NON_REF>"]))
                    yield contig, start + 1, alleles, {name: tuple(map(alleles.index, bases))}
                start = stop

    def merged_blocks(self):
        """The samples' gVCFs in one file, with their blocks left overlapping."""
        for name in self.ploidy:
            for contig, position, alleles, calls, *end in self.blocks_of(name):
                yield contig, position, alleles, dict.fromkeys(self.ploidy, (None, None)) | calls, *end

    def shuffled(self, records):
        records = list(records)
        return self.draw.sample(records, len(records))
