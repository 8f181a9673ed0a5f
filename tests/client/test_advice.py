"""Several files where one alignment is needed."""

import pytest

from rami.errors import InputError
from rami.requests.inference import infer_request

GENE = ">a\nACGT\n>b\nACGA\n"
COHORT = "##fileformat=VCFv4.2\n#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT a b\n"


@pytest.mark.parametrize(
    ("first", "second", "advice", "fits"),
    [
        (GENE, GENE.replace("b", "c"), "loci of the same taxa", True),
        (COHORT, COHORT, "one cohort", True),
        (GENE, ">c\nACGT\n>d\nACGA\n", "put them in one file", False),
        (GENE, "[&R] (a,b);", "second holds a tree", False),
        (GENE, None, "there is no file", False),
    ],
)
def test_concatenation_is_advised_only_where_it_fits(tmp_path, first, second, advice, fits):
    (tmp_path / "first").write_text(first)
    if second:
        (tmp_path / "second").write_text(second)
    with pytest.raises(InputError, match=advice) as error:
        infer_request([tmp_path / "first", tmp_path / "second"])
    assert ("--concatenate" in str(error.value)) is fits
