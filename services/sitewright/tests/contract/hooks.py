"""Steers schemathesis to the fixtures, and keeps the server that it drives on this machine."""

import os
import re

import schemathesis

NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,62}")
FIXTURES = {"tenant": "default", "site": "heating", "node": "hall", "name": "limit"}
# These are kept away from the fixtures, which the other operations need.
DESTRUCTIVE = {"delete_tenant", "change_tenant", "delete_site"}


@schemathesis.hook
def before_call(ctx, case, kwargs):
    is_destructive = case.operation.definition.raw["operationId"] in DESTRUCTIVE
    for key, value in list((case.path_parameters or {}).items()):
        if is_destructive and value == FIXTURES["tenant"]:
            case.path_parameters[key] = "absent"
        elif not is_destructive and key in FIXTURES and NAME.fullmatch(str(value)):
            case.path_parameters[key] = FIXTURES[key]

    if case.query and "point" in case.query and NAME.fullmatch(str(case.query["point"])):
        case.query["point"] = "bedroom"
    # The server calls a webhook's or a repository's URL, so it must never get a made-up one.
    if isinstance(case.body, dict) and isinstance(case.body.get("url"), str):
        case.body["url"] = os.environ["WEBHOOK_RECEIVER"]
