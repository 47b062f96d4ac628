"""Whether a mean time or a rate differs between two models of a plant.

A resource's mean time is always that of `ocelgen.model.index`: the mean of its main time rules,
each weighed by its observations. A difference must be large enough to matter, and where the means
are estimates it must also be too large for chance.
"""

import math

from ocelgen.model.data import ModelData
from ocelgen.model.index import main_time_rules, mean_time, time_rules_for
from ocelgen.model.rules import first_applying
from ocelgen.model.stations import Station

# A difference is put down to chance unless it is this many standard errors.
_STANDARD_ERRORS = 4.0
# A mined time or rate replaces a given one only if they are further apart than this share.
_LEAST_SHARE = 0.05
# Fewer gaps between releases than this do not show their spread.
_FEWEST_GAPS = 30
# Fewer operations than this under one rule do not show their spread.
_FEWEST_OPERATIONS = 2


def is_clear(difference: float, least: float, standard_error: float = 0.0) -> bool:
    """Return whether a difference, of either sign, is above `least` and beyond chance.

    Leave out the `standard_error` to take both values as exact.
    """
    return abs(difference) > max(least, _STANDARD_ERRORS * standard_error)


def resource_mean_time(station: Station, resource: str) -> float:
    """Return a resource's mean processing time at a station, in seconds."""
    return mean_time(main_time_rules(station, resource))


def times_differ(given: Station, mined: Station, resource: str) -> bool:
    """Return whether the log shows a resource to take other times than the given station says.

    The two means are not simply compared, because another mix of orders would move them apart.
    Each mined rule is held against the given rule for the same work, and the total time of the
    log's operations is compared with the total that the given rules expect for them.
    """
    given_rules = time_rules_for(given, resource)
    expected_total = 0.0
    mined_total = 0.0
    variance = 0.0
    for rule in main_time_rules(mined, resource):
        example_order = {field: values[0] for field, values in rule.allowed().items()}
        counterpart = first_applying(given_rules, example_order, rule.from_step or 1)
        operations = rule.observations or 1
        if rule.scale or counterpart.scale or operations < _FEWEST_OPERATIONS:
            continue
        # Where the log's rule is broader than the model's, it is held against their average.
        pooled = main_time_rules(given, resource) if counterpart.is_general else [counterpart]
        expected_total += operations * mean_time(pooled)
        mined_total += operations * rule.duration.mean

        spread = max(rule.duration.spread, counterpart.duration.spread)
        variance += operations * spread**2
        if counterpart.observations:  # The given mean is an estimate too.
            given_operations = sum(pooled_rule.observations or 1 for pooled_rule in pooled)
            variance += (operations * spread) ** 2 / given_operations
    least = _LEAST_SHARE * expected_total
    return is_clear(mined_total - expected_total, least, math.sqrt(variance))


def release_rates_differ(given: ModelData, mined: ModelData) -> bool:
    """Return whether the log's orders have all along come at another rate than the given one."""
    given_rate = given.releases_per_day()
    mined_rate = mined.releases_per_day()
    gap = mined.releases.gap
    mined_gaps = mined.releases.observations or 0
    if not (given_rate and mined_rate and gap) or mined_gaps < _FEWEST_GAPS:
        return False
    given_gaps = given.releases.observations or math.inf
    relative_error = gap.variation * math.sqrt(1 / mined_gaps + 1 / given_gaps)
    return is_clear(math.log(mined_rate / given_rate), _LEAST_SHARE, relative_error)
