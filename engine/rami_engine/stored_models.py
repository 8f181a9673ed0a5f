"""From the flat `Model` record in the databases of earlier releases to today's blocks, both in `plain`'s JSON."""

from typing import Any

_RATES = {"uniform": "RateVariation", "gamma": "Gamma", "gamma-median": "MedianGamma", "free": "FreeRates"}


def composed_model(flat: dict[str, Any]) -> dict[str, Any]:
    """The first release lacks the fields of codon models, mixtures and counts of absent sites."""

    def record(stored_name: str, /, *kept: str, **fields: Any) -> dict[str, Any]:
        return {"class": stored_name, "fields": {name: flat[name] for name in kept if name in flat} | fields}

    name, kept = "Matrix", ["exchangeabilities", "symmetry"]
    if flat.get("genetic_code"):
        name, kept = "CodonMatrix", [*kept, "genetic_code", "omega", "kappa", "free_omega", "base_frequencies"]
    matrix = record(name, *kept, name=flat["matrix"], free=flat["free_exchangeabilities"])
    frequencies = record("Frequencies", mode=flat["frequency_mode"], rows=flat["frequencies"])
    if "base_frequencies" in flat and flat["base_frequencies"]["tuple"]:
        frequencies = record("BaseFrequencies", **frequencies["fields"], bases=flat["base_frequencies"])
    mixture, categories = None, flat["categories"]
    if name := flat.get("mixture", ""):
        mixture = record("ProfileMixture", name=name, weights=flat["class_weights"], free=flat["free_class_weights"])
        categories //= len(flat["class_weights"]["tuple"])
    mode = flat["rate_mode"]["value"]
    kept = {"uniform": [], "free": ["rates", "weights"]}.get(mode, ["alpha"])
    rates = record(_RATES[mode], *kept, categories=categories, free=flat["free_rates"])
    mode = flat["invariant_mode"]["value"]
    sites = record("InvariantSites", present=mode != "none", share=flat["invariant_share"], free=mode == "optimised")
    blocks = {"matrix": matrix, "frequencies": frequencies, "invariant": sites, "rates": rates, "mixture": mixture}
    blocks["correction"] = record("Correction", "ascertainment", "absent_sites")
    return record("ComposedModel", "type", "site_profiles", "multiplier", "fixed_multiplier", **blocks)
