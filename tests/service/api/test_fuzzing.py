"""Schemathesis makes up requests from the OpenAPI document, sound and unsound; none may end in a 5xx.

FUZZ_EXAMPLES sets how many of each sort go to each route.
"""

import os
from collections import Counter
from contextlib import suppress
from functools import partial

import pytest
import requests
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error

from service.catalog import datasets
from service.catalog.tables import Dataset
from tests.support.calls import TUS, add_stub, begin_upload, ok, upload_path

EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 5))
QUICK = settings(
    max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck), parent=settings()
)

schemathesis.serializer.alias("application/offset+octet-stream", "application/octet-stream")


def fuzz_route(operation, mode, known, session, url, statuses):
    @QUICK
    @given(operation.as_strategy(mode))
    def send(case):
        # Made-up ids alone would never get past a 404.
        if mode == GenerationMode.POSITIVE or statuses.total() % 2:
            case.path_parameters |= {name: known[name] for name in case.path_parameters if name in known}
        response = case.call(url, session, headers=dict(session.headers), timeout=60)
        statuses[response.status_code] += 1
        case.validate_response(response, checks=[not_a_server_error])

    send()


def fuzz(service, known, chosen):
    """Fuzz the `chosen` routes as the administrator, deletions last, and count the answers by status."""
    schema = schemathesis.openapi.from_url(f"{service.url}/openapi.json")
    operations = [found.ok() for found in schema.get_all_operations() if chosen(found.ok())]
    statuses = Counter()
    with requests.Session() as session:
        session.trust_env, session.headers = False, TUS | {"Authorization": f"Bearer {service.token}"}
        for operation in sorted(operations, key=lambda it: it.method.upper() == "DELETE"):
            fuzz_route(operation, GenerationMode.POSITIVE, known, session, service.url, statuses)
            if operation.body or any(operation.iter_parameters()):
                # Some routes take only text, of which no wrong sort can be made.
                with suppress(Unsatisfiable, pytest.skip.Exception, schemathesis.core.control.SkipTest):
                    fuzz_route(operation, GenerationMode.NEGATIVE, known, session, service.url, statuses)
    print(f"{len(operations)} routes, {statuses.total()} requests: {dict(statuses)}")
    return statuses


def views(noun, operation):
    """Whether the route shows the inside of a `job` or `dataset`."""
    return operation.method.upper() == "GET" and operation.path.startswith(f"/api/v1/{noun}s/{{{noun}_id}}/")


def needs_no_scan(operation):
    return not (views("job", operation) or views("dataset", operation) or operation.path == "/api/v1/events")


def test_made_up_requests_meet_no_server_error(desk):
    """This service has no data roots and allows no webhooks, so nothing that is made up leads outside it."""
    desk.user("fuzzed", "fuzzed")
    dataset = add_stub(desk.http, proposal="fuzzed")
    job_id = desk.submit(dataset, "fbp")
    with desk.catalog.write() as tx:
        datasets.reject(tx, tx.get(Dataset, dataset["id"]), "So that nobody waits for it.")
    known = {
        "dataset_id": dataset["id"],
        "job_id": job_id,
        "upload_id": upload_path(begin_upload(desk.http, 10))[-32:],
        "token_id": ok(desk.http.post("/admin/users/fuzzed/tokens"))["id"],
        "name": "fuzzed",
        "proposal": "fuzzed",
    }
    statuses = fuzz(desk, known, needs_no_scan)
    assert all(statuses[status] for status in (200, 201, 204, 404, 422))


def test_made_up_views_of_a_real_result_meet_no_server_error(facility, scan):
    dataset = facility.upload(scan)
    known = {"dataset_id": dataset["id"], "job_id": facility.succeeded(dataset["preview_job_id"])["id"]}
    statuses = fuzz(facility, known | {"array": "data"}, partial(views, "job"))
    statuses += fuzz(facility, known | {"array": "projections"}, partial(views, "dataset"))
    assert all(statuses[status] for status in (200, 404, 422))
