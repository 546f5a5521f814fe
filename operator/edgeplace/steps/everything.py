"""The next steps of all workloads, in the order that a move needs: data first, then the functions, then the lead."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from contextlib import contextmanager
from dataclasses import dataclass

from edgeplace.cluster.objects import Ref
from edgeplace.findings import Hold
from edgeplace.intake.survey import ManagedFunction, Survey
from edgeplace.steps import collections
from edgeplace.steps.collections import Context, Store, Usage
from edgeplace.steps.forecast import Routes
from edgeplace.steps.functions import placing, release
from edgeplace.steps.step import Progress
from edgeplace.steps.targets import abandoned, adopted_sets
from edgeplace.workloads.record import UnreadableRecordError

INTERNAL_ERROR = "InternalError"

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Work:
    placing: Mapping[Ref, Progress]  # by Function or Collection, for those that have a target
    releasing: Mapping[Ref, Progress]  # by the workload that is being given back
    serving: Sequence[Progress]  # for adopted stores that may not move now: a new pod still needs its role
    sick_replicas: int

    def all(self) -> list[tuple[Ref, Progress]]:
        return [*self.placing.items(), *self.releasing.items()]


def next_steps(survey: Survey, context: Context, routes: Routes) -> Work:
    progress: dict[Ref, Progress] = {}
    stores: dict[str, Store] = {}
    for collection in (survey.collections[name] for name in survey.recorded.collections):
        with _apart(collection.ref, progress):
            stores[collection.ref.key] = collections.store_of(collection, context)

    caught_up = {name: collections.caught_up_sites(store) for name, store in stores.items()}
    for function in (survey.functions[name] for name in survey.recorded.functions):
        with _apart(function.ref, progress):
            awaited = _awaited_data(function, survey, caught_up)
            progress[function.ref] = placing.progress(
                function, survey.topology, survey.policy, context.now, awaited=awaited
            )

    usage = _usage(survey, routes, progress)
    for name, store in stores.items():
        with _apart(store.subject, progress):
            progress[store.subject] = collections.progress(survey.collections[name], store, usage[name])

    serving: dict[Ref, Progress] = {}
    for ref, stateful_set in adopted_sets(context.snapshot):
        if ref not in progress or survey.policy.mode == "DryRun":
            with _apart(ref, serving):
                serving[ref] = collections.keep_serving(ref, stateful_set, context, usage.get(ref.key, Usage()))
    sick = sum(map(collections.sick_replicas, stores.values()))
    return Work(progress, _releases(context), list(serving.values()), sick)


def _releases(context: Context) -> dict[Ref, Progress]:
    snapshot = context.snapshot
    releases = {step.subject: Progress([step]) for step in release.release_autoscalers(snapshot)}
    for deployment in abandoned(snapshot, "Function"):
        with _apart(ref := Ref.to(deployment), releases):
            releases[ref] = release.release(deployment)
    for stateful_set in abandoned(snapshot, "Collection"):
        with _apart(ref := Ref.to(stateful_set), releases):
            releases[ref] = collections.release(stateful_set, context)
    return releases


@contextmanager
def _apart(ref: Ref, results: dict[Ref, Progress]) -> Iterator[None]:
    """Whatever is wrong with one workload, or with our reading of it, becomes its result and stops no other."""
    try:
        yield
    except UnreadableRecordError as error:
        results[ref] = Progress(waiting=Hold("UnreadableRecord", f"On its workload, {error}. Put it back as it was"))
    except Exception as error:
        log.exception("could not derive the steps of %s", ref)
        hold = Hold(INTERNAL_ERROR, f"It is left as it is, after {error!r}. See the operator's log")
        results[ref] = Progress(waiting=hold)


def _collections_of(function: ManagedFunction) -> list[str]:
    return [f"{function.ref.namespace}/{access.collection}" for access in function.spec.access]


def _awaited_data(function: ManagedFunction, survey: Survey, caught_up: Mapping[str, Set[str]]) -> Hold | None:
    sites = set(survey.recorded.functions[function.ref.key].sites) - survey.topology.unready_since.keys()
    for name in _collections_of(function):
        replicas = survey.recorded.collections.get(name)
        if replicas and (behind := sites.intersection(replicas.sites).difference(caught_up.get(name, ()))):
            return Hold("AwaitingData", f"It starts at {min(behind)} once Collection {name} has caught up there")
    return None


def _usage(survey: Survey, routes: Routes, progress: Mapping[Ref, Progress]) -> dict[str, Usage]:
    calls: dict[str, dict[tuple[str, str], float]] = defaultdict(lambda: defaultdict(float))
    unsettled = set()
    for function in survey.functions.values():
        for name in _collections_of(function):
            if function.ref in progress and progress[function.ref].waiting:
                unsettled.add(name)
            for route in routes.get(function.ref.key, ()):
                calls[name][route.site, route.fetch.get(name, route.site)] += route.rate
    return {name: Usage(name not in unsettled, dict(calls[name])) for name in survey.collections}
