"""Talking to the OIDC provider: the authorisation code flow, with PKCE."""

from typing import Any
from urllib.parse import quote

import httpx
from authlib.oauth2.rfc6749.parameters import prepare_grant_uri
from authlib.oauth2.rfc7636 import create_s256_code_challenge
from authlib.oidc.core import CodeIDToken
from joserfc import jwt
from joserfc.jwk import KeySet
from joserfc.jws import JWSRegistry

from service.catalog.settings import Settings

ALGORITHMS = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
CLOCK_LEEWAY = 120


class Provider:
    """The provider as it describes itself now, so that a change of its keys needs no restart."""

    def __init__(self, settings: Settings, http: httpx.Client, redirect_uri: str) -> None:
        self._settings, self._http, self._redirect_uri = settings, http, redirect_uri
        issuer = str(settings.oidc_issuer).rstrip("/")
        self._metadata = self._ask("GET", f"{issuer}/.well-known/openid-configuration")
        if self._metadata["issuer"].rstrip("/") != issuer:
            raise ValueError(f"it calls itself {self._metadata['issuer']}, unlike BEAMLOOP_OIDC_ISSUER")

    def _ask(self, method: str, url: str, **options: Any) -> Any:
        return self._http.request(method, url, **options).raise_for_status().json()

    def sign_in_url(self, state: str, nonce: str, verifier: str) -> str:
        return prepare_grant_uri(
            self._metadata["authorization_endpoint"],
            self._settings.oidc_client_id,
            "code",
            self._redirect_uri,
            self._settings.oidc_scopes,
            state,
            nonce=nonce,
            code_challenge=create_s256_code_challenge(verifier),
            code_challenge_method="S256",
        )

    def _redeem(self, code: str, verifier: str) -> dict[str, Any]:
        client, secret = self._settings.oidc_client_id, self._settings.oidc_client_secret
        form = {"grant_type": "authorization_code", "code": code, "code_verifier": verifier}
        form |= {"redirect_uri": self._redirect_uri} | ({} if secret else {"client_id": client})
        auth = (quote(client, safe=""), quote(secret.get_secret_value(), safe="")) if secret else None
        return self._ask("POST", self._metadata["token_endpoint"], data=form, auth=auth)

    def claims(self, code: str, nonce: str, verifier: str) -> dict[str, Any]:
        """What the provider says of the person who got `code`, once its ID token has been checked."""
        granted, client = self._redeem(code, verifier), self._settings.oidc_client_id
        keys = KeySet.import_key_set(self._ask("GET", self._metadata["jwks_uri"]))
        registry = JWSRegistry(algorithms=ALGORITHMS, strict_check_header=False)
        token = jwt.decode(granted["id_token"], keys, registry=registry)
        expected = {"iss": {"values": [self._metadata["issuer"]]}, "aud": {"values": [client]}}
        context = {"nonce": nonce, "client_id": client, "access_token": granted["access_token"]}
        CodeIDToken(token.claims, token.header, expected, context).validate(leeway=CLOCK_LEEWAY)
        if self._settings.oidc_groups_claim in token.claims or "userinfo_endpoint" not in self._metadata:
            return token.claims
        bearer = {"Authorization": f"Bearer {granted['access_token']}"}
        more = self._ask("GET", self._metadata["userinfo_endpoint"], headers=bearer)
        return more | token.claims if more.get("sub") == token.claims["sub"] else token.claims
