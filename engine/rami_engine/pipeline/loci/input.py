"""The loci of a folder or of a partition file, each as a file with the options of its own inference."""

import dataclasses
import functools
import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rami_engine.alignment.alignment import Region
from rami_engine.alignment.dataset import DataType
from rami_engine.errors import InputError
from rami_engine.formats.folders.collection import as_loci
from rami_engine.formats.genomes.reference import read_reference
from rami_engine.formats.loading.builder import PartitionBuilder
from rami_engine.formats.loading.layout import Layout, Reading, lay_out, model_and_scheme
from rami_engine.formats.matrices.nexus_writer import write_region
from rami_engine.pipeline import inputs
from rami_engine.pipeline.loci.locus import InferLocus, file_of, frozen
from rami_engine.pipeline.work import Host
from rami_engine.plain import encode
from rami_engine.wording import shown
from rami_options.data import Data
from rami_options.inference import InferOptions

KEY_START = "locus/"


@dataclass(frozen=True, slots=True)
class _Settings:
    options: dict[str, Any]
    seed: int
    data_type: DataType | None
    digest: str


@dataclass(frozen=True, slots=True)
class Locus:
    name: str
    source: str
    """For messages."""
    sha256: str
    read: Callable[[], bytes]
    settings: _Settings
    fault: Callable[[], str | None] | None = None
    """For a part of a matrix: what is wrong with it, by the lines and sites of the user's file."""
    renamed: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def key(self) -> str:
        """From all that the result depends on, and so the same in every job."""
        names = hashlib.sha256(encode(self.renamed)).hexdigest()[:16] if self.renamed else ""
        return f"{KEY_START}{self.sha256[:32]}{self.settings.digest}{names}"

    def unit(self, priority: int) -> InferLocus:
        own = self.settings
        return InferLocus(
            key=self.key,
            priority=priority,
            content=self.read(),
            options=own.options,
            seed=own.seed,
            data_type=own.data_type,
            renamed=self.renamed,
        )


def _settings(options: InferOptions, seed: int, data_type: DataType | None) -> _Settings:
    plain = frozen(options)
    return _Settings(plain, seed, data_type, hashlib.sha256(encode((plain, seed, data_type))).hexdigest()[:16])


def find_loci(options: InferOptions, job: Host) -> list[Locus]:
    """Of a folder's files only the names are taken here, so a bad one stops no other."""
    data = options.data
    if any(data.constant_sites):
        raise InputError("--constant-sites is for one alignment. Give each locus a model with +ASC_STAM{a/c/g/t}.")
    reading = Reading(**inputs.reading(data, job))
    own = dataclasses.replace(data, alignment=None, parts=(), is_folder=False, passed_over=(), named_alignments={})
    # These count the sites of the joined matrix.
    needs_matrix = data.partitions or data.masks or data.site_weights or model_and_scheme(reading, {})[1]
    if data.parts and not needs_matrix:
        settings = _settings(dataclasses.replace(options, data=own), job.seed, job.data_type)
        digests = {part: given.file.sha256 for part, given in zip(reading.parts, data.parts, strict=True) if given.file}
        loci, warnings = as_loci(reading.parts, reading.reference and read_reference(reading.reference))
        for warning in warnings:
            job.warn(warning)
        return [Locus(part.name, part.source, digests[part], part.read, settings, renamed=own) for part, own in loci]
    if data.site_frequencies:
        raise InputError("Site profiles are for one alignment. Leave them out, or give the loci --pmsf.")
    # Each locus is split by codon position on its own.
    reading = dataclasses.replace(reading, by_block=True, codon_positions=False)
    layout = lay_out(data.alignment.read() if data.alignment else None, reading)
    for warning in layout.warnings:
        job.warn(warning)
    return _of_regions(layout, reading, options, own, job)


def _of_regions(layout: Layout, reading: Reading, options: InferOptions, data: Data, job: Host) -> list[Locus]:
    matrices = {name: file_of(text.encode()) for name, text in layout.texts.items()}
    data = dataclasses.replace(
        data, model_file=None, partitions=None, reference=None, site_weights=None, matrices=matrices
    )
    data = dataclasses.replace(data, missing_as_reference=False, mask=None, more_masks=())
    builder = functools.cache(lambda: PartitionBuilder(layout, reading))

    @functools.cache
    def settings(model: str, data_type: DataType | None, code: int | None) -> _Settings:
        own = dataclasses.replace(options, data=dataclasses.replace(data, model=model, genetic_code=code))
        # A partition file's DNA does not overrule --type codon.
        data_type = job.data_type if data_type is DataType.DNA and job.data_type is DataType.CODON else data_type
        return _settings(own, job.seed, data_type)

    def read(region: Region) -> bytes:
        return write_region(layout.alignment, region).encode()

    def fault(region: Region) -> str | None:
        try:
            builder().build(region)
        except InputError as error:
            return str(error)
        return None

    return [
        Locus(
            region.name,
            f"partition {shown(region.name)}",
            hashlib.sha256(read(region)).hexdigest(),
            functools.partial(read, region),
            settings(
                (region.model or layout.model or "").strip(),
                region.type or job.data_type,
                region.genetic_code or data.genetic_code,
            ),
            functools.partial(fault, region),
        )
        for region in layout.regions
    ]
