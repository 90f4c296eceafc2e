"""The ways in which OIDC providers differ, and the ID tokens that must be refused."""

import time
from urllib.parse import parse_qs

import httpx
import pytest
from joserfc import jwt
from joserfc.errors import JoseError
from joserfc.jwk import ECKey, KeySet

from service.api.provider import Provider
from service.catalog.settings import Settings

ISSUER = "https://provider.invalid"
KEY, OTHER_KEY = (ECKey.generate_key(parameters={"kid": "1"}) for _ in range(2))
SETTINGS = Settings.load(oidc_issuer=ISSUER, oidc_client_secret="secret")


def signed(claims, key=KEY):
    return jwt.encode({"alg": "ES256", "kid": "1"}, claims, key)


def sign_in(metadata=(), claims=(), key=KEY, user_info=None):
    """The claims that are believed, and the request to the token endpoint."""
    now, requests = int(time.time()), {}
    token = {"iss": ISSUER, "sub": "u1", "aud": "beamloop", "nonce": "n", "iat": now, "exp": now + 60}
    places = {name: f"{ISSUER}/{name}" for name in ("token_endpoint", "jwks_uri", "userinfo_endpoint")}
    documents = {
        "openid-configuration": {"issuer": ISSUER} | places | dict(metadata),
        "token_endpoint": {"access_token": "a", "id_token": signed(token | dict(claims), key)},
        "jwks_uri": KeySet([KEY]).as_dict(),
        "userinfo_endpoint": user_info or {"sub": "u1"},
    }

    def answer(request):
        requests[name := request.url.path.rpartition("/")[2]] = request
        if isinstance(documents[name], str):
            return httpx.Response(200, content=documents[name], headers={"Content-Type": "application/jwt"})
        return httpx.Response(200, json=documents[name])

    with httpx.Client(transport=httpx.MockTransport(answer)) as http:
        return Provider(SETTINGS, http, "callback").claims("code", "n", "verifier"), requests[
            "token_endpoint"
        ]


@pytest.mark.parametrize(
    "offered", [None, ["client_secret_post", "client_secret_basic"], ["client_secret_post"]]
)
def test_the_secret_is_sent_in_one_way_that_the_provider_offers(offered):
    _, request = sign_in({"token_endpoint_auth_methods_supported": offered} if offered else {})
    in_form = parse_qs(request.content.decode()).get("client_secret") == ["secret"]
    assert in_form == (offered == ["client_secret_post"]) != ("authorization" in request.headers)


@pytest.mark.parametrize("form", [dict, signed])
def test_user_info_adds_what_the_id_token_lacks_if_it_is_of_the_same_person(form):
    for subject, name in (("u1", "olga"), ("u2", None)):
        more = form({"sub": subject, "preferred_username": "olga", "groups": ["staff"]})
        claims, _ = sign_in(claims={"groups": ["p1"]}, user_info=more)
        assert (claims.get("preferred_username"), claims["groups"]) == (name, ["p1"])


@pytest.mark.parametrize(
    "fault",
    [
        {"key": OTHER_KEY},
        {"claims": {"iss": f"{ISSUER}/other"}},
        {"claims": {"aud": "other"}},
        {"claims": {"aud": ["beamloop", "other"], "azp": "other"}},
        {"claims": {"nonce": "other"}},
        {"claims": {"exp": 1000}},
        {"user_info": signed({"sub": "u1"}, OTHER_KEY)},
    ],
    ids=["signature", "issuer", "audience", "party", "nonce", "expiry", "user info"],
)
def test_an_unsound_answer_is_refused(fault):
    with pytest.raises(JoseError):
        sign_in(**fault)
