"""Demand as the collections see it: which routes use each, and how hard each site presses on it."""

from typing import NamedTuple

import numpy as np

from edgeplace.model.tables import NONE, Array, Tables


class Users(NamedTuple):
    """The routes that use collection c are routes[starts[c] : starts[c + 1]]."""

    starts: Array
    routes: Array


class Pressure(NamedTuple):
    """The sources of group g, heaviest first, are at positions starts[g] to starts[g + 1]."""

    starts: Array
    sites: Array
    rates: Array


def uses(tables: Tables) -> tuple[Array, Array]:
    """Each pair of a collection and a route that uses it."""
    strong = tables.functions["strong"][tables.routes["function"]]
    tied = np.flatnonzero(strong != NONE)
    return np.concatenate([strong[tied], tables.fetches["collection"]]), np.concatenate([tied, tables.fetches["route"]])


def users(tables: Tables) -> Users:
    collections, routes = uses(tables)
    count = len(tables.collections)
    order = np.argsort(collections.astype(np.min_scalar_type(count)), kind="stable")  # short keys sort in linear time
    return Users(_starts(collections, count), routes[order].astype(np.int32))


def pressure(tables: Tables, group_count: int, groups: Array, routes: Array, rates: Array) -> Pressure:
    """Adds up `rates` by group and by the source of the matching route."""
    site_count = len(tables.sites)
    keys = groups.astype(np.int64) * site_count + tables.routes["source"][routes]
    if group_count * site_count <= len(keys):  # counting is cheaper than sorting
        pairs = np.arange(group_count * site_count)
    else:
        pairs, keys = np.unique(keys, return_inverse=True)
    totals = np.bincount(keys, rates, len(pairs)).astype(np.float64)
    groups, sites = np.divmod(pairs[totals > 0], site_count)
    totals = totals[totals > 0]
    order = np.lexsort((-totals, groups))
    return Pressure(_starts(groups, group_count), sites[order], totals[order])


def _starts(groups: Array, count: int) -> Array:
    return np.concatenate([[0], np.cumsum(np.bincount(groups, minlength=count))])
