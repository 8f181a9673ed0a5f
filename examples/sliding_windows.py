"""Does every stretch of an alignment tell the same story? Rami's Python client with Biopython and DendroPy.

    python examples/sliding_windows.py examples/example.fasta

Infers a tree for the whole alignment and one for each window, and prints how much better each window fits its own
tree than the whole alignment's. A run of large gains hints at recombination.
"""

import argparse
from concurrent.futures import ThreadPoolExecutor

import dendropy
from Bio import AlignIO
from Bio.Align import MultipleSeqAlignment
from dendropy.calculate.treecompare import symmetric_difference

import rami


def fasta(alignment: MultipleSeqAlignment) -> bytes:
    return format(alignment, "fasta").encode()


def main() -> None:
    parser = argparse.ArgumentParser(description="Compare the tree of each window with that of the whole alignment.")
    parser.add_argument("alignment", help="in FASTA format")
    parser.add_argument("--window", type=int, default=300, help="sites to a window")
    arguments = parser.parse_args()
    alignment = AlignIO.read(arguments.alignment, "fasta")
    starts = range(0, alignment.get_alignment_length() - arguments.window + 1, arguments.window)
    taxa = dendropy.TaxonNamespace()

    def as_dendropy(result: rami.Result) -> dendropy.Tree:
        return dendropy.Tree.get(data=result["tree"], schema="newick", taxon_namespace=taxa, preserve_underscores=True)

    with rami.Client() as client:
        whole = client.infer(fasta(alignment), report=False)
        model = whole["partitions"][0]["model_name"]
        print(f"Whole alignment: {model}, log-likelihood {whole['log_likelihood']:.2f}")

        def compare(start: int) -> tuple[rami.Result, rami.Result]:
            window = fasta(alignment[:, start : start + arguments.window])
            return client.infer(window, model=model, report=False), client.evaluate(window, whole["tree"], model=model)

        # The threads only wait: the daemon queues the jobs and spreads them over its cores.
        with ThreadPoolExecutor() as pool:
            print("sites\tRF distance\tgain")
            for start, (own, shared) in zip(starts, pool.map(compare, starts), strict=True):
                distance = symmetric_difference(as_dendropy(own), as_dendropy(whole))
                gain = own["log_likelihood"] - shared["log_likelihood"]
                print(f"{start + 1}-{start + arguments.window}\t{distance}\t{gain:.2f}")


if __name__ == "__main__":
    main()
