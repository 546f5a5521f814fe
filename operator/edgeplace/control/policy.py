"""Make sure that there is a policy, and carry the chart's settings into it.

Helm cannot create a resource in the release that creates its CRD, and a hook would leave a moment in which a user
who asked for DryRun had Apply. So the operator does it, before it does anything else.
"""

import json

from edgeplace import names
from edgeplace.cluster.objects import Obj, annotations
from edgeplace.cluster.snapshot import POLICY
from edgeplace.steps.step import Write, create, difference

CHART_VALUES = f"{names.GROUP}/chart-values"


def seed_policy(policy: Obj | None, values: Obj) -> Write | None:
    """Only values that changed since they were last carried over are written, so edits by kubectl stand."""
    note = {CHART_VALUES: json.dumps(values, sort_keys=True)}
    if policy is None:
        metadata = {"name": POLICY.name, "annotations": note}
        return create({"apiVersion": names.API_VERSION, "kind": POLICY.kind, "metadata": metadata, "spec": values})
    try:
        carried = dict(json.loads(annotations(policy).get(CHART_VALUES, "{}")))
    except (ValueError, TypeError):
        carried = {}
    if carried == values:
        return None
    metadata = {"annotations": note, "resourceVersion": policy["metadata"]["resourceVersion"]}
    return Write("patch", POLICY, {"metadata": metadata, "spec": difference(carried, values)})
