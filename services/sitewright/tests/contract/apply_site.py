"""Applies a site with the client that openapi-python-client made from the document."""

import os

from sitewright_client import AuthenticatedClient
from sitewright_client.api.access import create_token
from sitewright_client.api.operation import get_status
from sitewright_client.api.sites import put_site
from sitewright_client.models import NewToken, PutSiteJsonBody, Role

MANIFEST = {
    "apiVersion": "sitewright/v1",
    "kind": "Site",
    "name": "porch",
    "nodes": {"door": {"platform": "pi"}},
    "apps": {"lamp": {"node": "door", "block": "relay", "with": {"pin": 4}}},
}


def client(token):
    return AuthenticatedClient(os.environ["SITEWRIGHT_URL"], token, raise_on_unexpected_status=True)


operator = client(os.environ["SITEWRIGHT_TOKEN"])
issued = create_token.sync("default", client=operator, body=NewToken(name="ci", role=Role.EDITOR))
editor = client(issued.token)

outcome = put_site.sync("default", "porch", client=editor, body=PutSiteJsonBody.from_dict(MANIFEST))
assert (outcome.revision, outcome.changed) == (1, True), outcome

status = get_status.sync("default", "porch", client=editor)
assert not status.converged and "never connected" in status.nodes["door"].error, status
